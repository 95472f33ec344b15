import type { MediumKind, QmpClient } from '../../client/index.ts';

export interface ChosenImage {
  file: File;
  filename: string;
  medium: MediumKind;
}

const byName = new Intl.Collator(undefined, { numeric: true }).compare;

/**
 * Gives a machine the files that the user chose together, and returns those that are images in their own right, in
 * the order of their names. The others are what a CUE sheet refers to.
 */
export async function probeFiles(
  machine: { qmp: QmpClient; addFiles(...files: Blob[]): Promise<string[]> },
  files: File[],
): Promise<ChosenImage[]> {
  const filenames = await machine.addFiles(...files);
  const hasSheet = files.some(({ name }) => /\.cue$/i.test(name));
  const images: ChosenImage[] = [];
  for (const [index, file] of files.entries()) {
    if (hasSheet && /\.(bin|wav|raw)$/i.test(file.name)) continue;
    const { medium } = await machine.qmp.execute('__drivebay_probe-image', { filename: filenames[index] });
    images.push({ file, filename: filenames[index], medium });
  }
  return images.sort((a, b) => byName(a.file.name, b.file.name));
}
