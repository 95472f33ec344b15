// A browser that denies storage throws at the mere mention of it. The app then just forgets its preferences.
type Shelf = 'localStorage' | 'sessionStorage';

export function recall(shelf: Shelf, key: string): string | undefined {
  try {
    return window[shelf].getItem(key) ?? undefined;
  } catch {
    return undefined;
  }
}

export function remember(shelf: Shelf, key: string, value: string): void {
  try {
    window[shelf].setItem(key, value);
  } catch {
    // See above.
  }
}
