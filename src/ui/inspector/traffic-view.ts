import { html, type TemplateResult } from 'lit';
import type { LoggedMessage, TrafficLog } from '../model/logs.ts';
import { define } from '../shared/styles.ts';
import { LogView } from './log-view.ts';

function indent(text: string): string {
  try {
    return JSON.stringify(JSON.parse(text), null, 2);
  } catch {
    // A raw monitor can be sent anything, and a long message is cut.
    return text;
  }
}

/** What the panel, the consoles and scripts say to the machine, and what it answers. */
class TrafficView extends LogView<LoggedMessage> {
  protected readonly noun = 'messages';
  protected readonly rowClass = 'message';

  protected get log(): TrafficLog {
    return this.model.traffic;
  }

  protected summary({ monitor, direction, text }: LoggedMessage): TemplateResult {
    // An event's time comes first on the wire, where it would push the rest out of sight.
    const gist = text.replace(/"timestamp": ?\{[^}]*\}, ?/, '');
    return html`<span class="muted clip">${monitor}</span>
      <span role="img" aria-label=${direction}>${direction === 'sent' ? '→' : '←'}</span>
      <code class="clip ${/^\{\s*"error"/.test(text) ? 'warn' : ''}">${gist}</code>`;
  }

  protected details({ text }: LoggedMessage): TemplateResult {
    return html`<pre>${indent(text)}</pre>`;
  }
}

define('drivebay-traffic', TrafficView);
