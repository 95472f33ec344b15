// Tells the user when saving fails or is not what it seems, and passes dumps on as downloads.
import type { KeptFile, StorageNotice } from '../../client/index.ts';
import { saveBlob } from '../shared/files.ts';
import { baseName, formatBytes, fromBase64 } from '../shared/format.ts';
import type { MachineModel } from './machine-model.ts';

const TITLES: Record<StorageNotice['kind'], string> = {
  'source-changed': 'An image has changed',
  'memory-only': 'Nothing can be saved here',
  temporary: 'Writes are not saved',
  'save-failed': 'Some writes are not saved yet',
};

const DUMP_PIECE = 1 << 20;

async function downloadDump({ observer }: MachineModel, { filename, size }: KeptFile): Promise<void> {
  const pieces: Blob[] = [];
  for (let offset = 0; offset < size; offset += DUMP_PIECE) {
    const { data } = await observer.execute('__drivebay_file-read', { filename, offset, size: DUMP_PIECE });
    pieces.push(new Blob([fromBase64(data)]));
  }
  saveBlob(new Blob(pieces), baseName(filename));
  await observer.execute('__drivebay_file-remove', { filename });
}

export async function watchStorage(model: MachineModel): Promise<void> {
  const { observer, notices } = model;
  const show = ({ kind, message }: StorageNotice): void =>
    notices.post(message, { tone: 'warn', title: TITLES[kind], paragraphs: [message] });
  observer.on('__drivebay_STORAGE_NOTICE', show);

  observer.on('BLOCK_IO_ERROR', ({ device, operation, action, nospace, reason }) => {
    const { label, medium } = model.drives.find((drive) => drive.device === device) ?? {};
    // Flushing an empty drive counts as an error too, but only the guest needs to know.
    if (!medium) return;
    const paused = action === 'stop';
    const advice = `The machine is paused and nothing is lost. ${nospace ? 'Free some space, then' : 'You can'} try again.`;
    notices.post('io-error', {
      tone: 'bad',
      title: nospace ? 'The browser’s storage is full' : `A ${operation} failed on ${label}`,
      paragraphs: [reason, paused ? advice : 'The guest was told of the error.'],
      actions: paused ? [{ label: 'Try again', run: () => model.controls.resume() }] : [],
    });
  });
  observer.on('RESUME', () => notices.dismiss('io-error'));

  observer.on('__drivebay_FILE_WRITTEN', (file) => {
    const run = (): Promise<void> => model.attempt('The dump could not be read', () => downloadDump(model, file));
    const title = `${file.filename} is ready (${formatBytes(file.size)})`;
    notices.post(`dump ${file.filename}`, { title, actions: [{ label: 'Download', run }] });
  });

  // A machine that saves nothing has nothing to be told, and should not open the browser's storage for the asking.
  if (model.settings.options.persist) (await observer.execute('__drivebay_query-storage')).notices.forEach(show);
}
