// MOV to and from control and debug registers (SDM volume 3, sections 2.5 and 18.2).
import { type Code, type Value } from '../../wasm/index.ts';
import { ApicRegister, host } from '../host.ts';
import { flushLocalPages, flushTlb } from '../memory/tlb.ts';
import { Attribute, Cr0, Cr4, CS, Dr6, Dr7, Efer, PHYSICAL_ADDRESS_BITS, Vector } from '../state/bits.ts';
import { faulting, raise, raiseIf } from '../state/fault.ts';
import { isLongCode, isLongMode } from '../state/mode.ts';
import { cpl, cr0, cr2, cr3, cr4, debugAddress, dr6, dr7, efer, segment } from '../state/registers.ts';
import { updateMode } from './context.ts';
import { raiseDebugTrap } from './debug.ts';

const bitsOf = (names: Record<string, number>): number => Object.values(names).reduce((all, bit) => all | bit);
const refuseIf = (f: Code, test: Value): void => raiseIf(f, test, Vector.GP);

export const writeCr0 = faulting('writeCr0', ['i64'], [], (f, wide) => {
  const value = f.let(wide.i32().and(bitsOf(Cr0)).or(Cr0.ET));
  const changed = f.let(value.xor(cr0));
  refuseIf(
    f,
    wide
      .shr(32)
      .nonZero()
      .or(value.and(Cr0.PG | Cr0.PE).eq(Cr0.PG))
      .or(value.and(Cr0.NW | Cr0.CD).eq(Cr0.NW)),
  );
  f.if(changed.has(Cr0.PG).and(efer.has(Efer.LME)), () => {
    const cannotEnter = cr4.lacks(Cr4.PAE).or(segment(CS).attributes.has(Attribute.LONG));
    refuseIf(f, value.and(Cr0.PG).select(cannotEnter, isLongCode));
    f.set(efer, efer.and(~Efer.LMA).or(value.and(Cr0.PG).select(Efer.LMA, 0)));
  });
  f.set(cr0, value);
  f.if(changed.and(Cr0.PG | Cr0.WP), () => f.call(flushTlb));
  f.call(updateMode);
});

interface ControlRegister {
  read(f: Code): Value;
  write(f: Code, value: Value): void;
}

const CONTROL_REGISTERS: Record<number, ControlRegister> = {
  0: { read: () => cr0, write: (f, value) => f.call(writeCr0, value) },
  2: { read: () => cr2, write: (f, value) => f.set(cr2, value) },
  3: {
    read: () => cr3,
    write(f, value) {
      refuseIf(f, value.shr(PHYSICAL_ADDRESS_BITS));
      f.set(cr3, value);
      f.call(flushLocalPages);
    },
  },
  4: {
    read: () => cr4,
    write(f, value) {
      refuseIf(f, value.has(~bitsOf(Cr4)).or(isLongMode.and(value.lacks(Cr4.PAE))));
      f.if(
        value
          .i32()
          .xor(cr4)
          .and(Cr4.PSE | Cr4.PAE | Cr4.PGE),
        () => f.call(flushTlb),
      );
      f.set(cr4, value.i32());
    },
  },
  8: {
    read: (f) => f.call(host.apicRead, ApicRegister.taskPriority).shr(4),
    write(f, value) {
      refuseIf(f, value.shr(4));
      f.call(host.apicWrite, ApicRegister.taskPriority, value.i32().shl(4));
    },
  },
};

function withControlRegister(f: Code, index: Value, use: (register: ControlRegister) => void): void {
  const cases = Array.from({ length: 9 }, (_, number) => {
    const register = CONTROL_REGISTERS[number];
    return (
      register &&
      ((): void => {
        refuseIf(f, cpl);
        use(register);
      })
    );
  });
  f.switch(index, cases, () => raise(f, Vector.UD));
}

export const readControl = faulting('readControl', ['i32'], ['i64'], (f, index) =>
  withControlRegister(f, index, (register) => f.return(register.read(f).u64())),
);

export const writeControl = faulting('writeControl', ['i32', 'i64'], [], (f, index, value) =>
  withControlRegister(f, index, (register) => register.write(f, value)),
);

/** DR4 and DR5 are old names of DR6 and DR7, so past the address registers only the lowest bit of the number counts. */
function checkDebugAccess(f: Code, index: Value): void {
  raiseIf(f, index.gtU(7).or(index.and(6).eq(4).and(cr4.has(Cr4.DE))), Vector.UD);
  refuseIf(f, cpl);
  f.rarely(dr7.and(Dr7.GD), () => raiseDebugTrap(f, Dr6.BD));
}

export const readDebug = faulting('readDebug', ['i32'], ['i64'], (f, index) => {
  checkDebugAccess(f, index);
  f.return(index.ltU(4).select(debugAddress(index.and(3)), index.and(1).select(dr7, dr6).u64()));
});

const DR6_WRITABLE = Dr6.HITS | Dr6.BD | Dr6.BS | Dr6.BT;
const DR7_WRITABLE = 0xffff23ff;

export const writeDebug = faulting('writeDebug', ['i32', 'i64'], [], (f, index, value) => {
  checkDebugAccess(f, index);
  f.if(
    index.ltU(4),
    () => f.set(debugAddress(index), value),
    () => {
      refuseIf(f, value.shr(32));
      f.if(
        index.and(1),
        () => f.set(dr7, value.i32().and(DR7_WRITABLE).or(Dr7.ALWAYS)),
        () => f.set(dr6, value.i32().and(DR6_WRITABLE).or(Dr6.ALWAYS)),
      );
      f.call(updateMode);
    },
  );
});
