import { type CSSResult, unsafeCSS } from 'lit';
import controls from './controls.css?inline';

const shared = unsafeCSS(controls);

/** The styles of one component, on top of those that all share. */
export const withControls = (...sheets: string[]): CSSResult[] => [shared, ...sheets.map((sheet) => unsafeCSS(sheet))];

/** A page may load Drivebay twice, say from a script tag and from its bundle; the first copy wins. */
export function define(tag: string, element: CustomElementConstructor): void {
  if (!customElements.get(tag)) customElements.define(tag, element);
}
