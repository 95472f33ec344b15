// The visitor's choice of light or dark, which holds for the app and the lessons. Until they choose, the system does.
import { recall, remember } from './preferences.ts';

const KEY = 'drivebay-theme';

function apply(theme: string): void {
  document.documentElement.dataset.theme = theme;
  for (const machine of document.querySelectorAll('drivebay-machine')) machine.setAttribute('theme', theme);
}

export function restoreTheme(): void {
  const theme = recall('localStorage', KEY);
  if (theme === 'light' || theme === 'dark') apply(theme);
}

export function toggleTheme(): void {
  const system = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
  const theme = (document.documentElement.dataset.theme ?? system) === 'dark' ? 'light' : 'dark';
  apply(theme);
  remember('localStorage', KEY, theme);
}
