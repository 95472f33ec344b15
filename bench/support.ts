/** The value that this fraction of the others lie at or below. */
export const quantile = (values: number[], fraction: number): number =>
  values.toSorted((a, b) => a - b)[Math.floor(values.length * fraction)];

export const median = (values: number[]): number => quantile(values, 0.5);

export function printTable(heading: string[], rows: string[][]): void {
  for (const cells of [heading, heading.map(() => '---'), ...rows]) console.log(`| ${cells.join(' | ')} |`);
  console.log();
}
