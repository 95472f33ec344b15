import { html, nothing, render, type TemplateResult } from 'lit';

interface Dialog {
  title: string;
  content: TemplateResult;
  /** The label of the button that submits. Without it the dialog can only be closed. */
  action?: string;
}

/** Shows a modal form, and resolves to its fields unless the user leaves it. */
export function showDialog({ title, content, action }: Dialog): Promise<FormData | undefined> {
  const dialog = Object.assign(document.createElement('dialog'), { className: 'panel', ariaLabel: title });
  render(
    html`<form method="dialog" class="stack">
      <h2>${title}</h2>
      ${content}
      <p class="row end">
        <button type="button" @click=${() => dialog.close()}>${action ? 'Cancel' : 'Close'}</button>
        ${action ? html`<button class="primary" value="submit">${action}</button>` : nothing}
      </p>
    </form>`,
    dialog,
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener('close', () => {
      resolve(dialog.returnValue ? new FormData(dialog.querySelector('form')!) : undefined);
      dialog.remove();
    });
  });
}

export const textField = (label: string, name: string, value = ''): TemplateResult =>
  html`<label>${label} <input name=${name} value=${value} required autocomplete="off" /></label>`;

export async function askText(
  title: string,
  label: string,
  action: string,
  value?: string,
): Promise<string | undefined> {
  const fields = await showDialog({ title, action, content: textField(label, 'text', value) });
  return fields && String(fields.get('text')).trim();
}

export const confirmAction = async (title: string, consequence: string, action: string): Promise<boolean> =>
  Boolean(await showDialog({ title, action, content: html`<p>${consequence}</p>` }));
