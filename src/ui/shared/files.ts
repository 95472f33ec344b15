// Files on their way between the page and the user's computer.

/** Long enough for a browser to have started any download. */
const DOWNLOAD_GRACE_MS = 60_000;

export function saveUrl(url: string, name: string): void {
  Object.assign(document.createElement('a'), { href: url, download: name }).click();
}

export function saveBlob(blob: Blob, name: string): void {
  const url = URL.createObjectURL(blob);
  saveUrl(url, name);
  setTimeout(() => URL.revokeObjectURL(url), DOWNLOAD_GRACE_MS);
}

/** A listener for the `change` of a file input. It empties the input, so that the same file can be chosen again. */
export const whenChosen =
  (take: (files: File[]) => unknown) =>
  ({ target }: Event): void => {
    const input = target as HTMLInputElement;
    const files = [...(input.files ?? [])];
    input.value = '';
    if (files.length) take(files);
  };

export function pickFiles(take: (files: File[]) => unknown): void {
  Object.assign(document.createElement('input'), { type: 'file', multiple: true, onchange: whenChosen(take) }).click();
}

/** The element sends this with the files that were dropped on it. Unless the page cancels it, they go into a drive. */
export const DROP_EVENT = 'drivebay-drop';

/** Makes an element take dropped files. It has the attribute `dropping` while files are held over it. */
export function acceptDrops(target: HTMLElement, take: (files: File[]) => unknown): void {
  const claim = (event: DragEvent): boolean => {
    // An inner target has had the event first, and has claimed it by preventing the default.
    const wanted = !event.defaultPrevented && Boolean(event.dataTransfer?.types.includes('Files'));
    target.toggleAttribute('dropping', wanted && event.type === 'dragover');
    if (wanted) event.preventDefault();
    return wanted;
  };
  target.addEventListener('dragover', claim);
  target.addEventListener('dragleave', () => target.removeAttribute('dropping'));
  target.addEventListener('drop', (event) => {
    if (claim(event) && event.dataTransfer!.files.length) take([...event.dataTransfer!.files]);
  });
}
