import { type Code, routine, type ValueLike } from '../../wasm/index.ts';
import { scratch, type StateView } from './layout.ts';

/** Counts down with each instruction. Once it is negative, the dispatcher asks the board for more. */
export const budget = scratch('i32');
/** The count of retired instructions is `horizon - budget`. */
export const horizon = scratch('i64');

export const instructionCount = (view: StateView): number =>
  Number(BigInt.asIntN(64, view.get64(horizon))) - (view.get(budget) | 0);

export const budgetSpent = budget.ltS(0);

export function spend(f: Code, instructions: ValueLike): void {
  if (instructions !== 0) f.set(budget, budget.sub(instructions));
}

/** Sends the CPU to the board at the next chance, without changing the count of instructions. */
export function cutBudget(f: Code): void {
  f.set(horizon, horizon.sub(budget.add(1).s64()));
  f.set(budget, -1);
}

export const cutShort = routine('cutShort', [], [], cutBudget);
