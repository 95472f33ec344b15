// Set-ups as links and as HTML. Anyone can write a link, so a link names only what is on the web: never a saved
// machine or a library image. Whoever follows one also runs it isolated.

/** The element's attributes, by name. */
export type Attributes = Record<string, string>;

const IMAGES = ['cdrom', 'fda', 'fdb', 'hda', 'hdb', 'kernel', 'initrd'];
const SETTINGS = ['append', 'memory', 'boot', 'media', 'panels', 'keyboard', 'theme'];

/** The absolute form of an http or https URL, or else undefined. */
export function webUrl(text: string, base: string): string | undefined {
  const url = URL.canParse(text, base) ? new URL(text, base) : undefined;
  return url && /^https?:$/.test(url.protocol) ? url.href : undefined;
}

/** Returns the attributes that a link asks for, if any. Throws if it names an image that is not on the web. */
export function readLink(link: string): Attributes | undefined {
  const entries = [...new URL(link).searchParams].filter(([name]) => [...IMAGES, ...SETTINGS].includes(name));
  const resolve = (name: string, text: string): string => {
    const url = webUrl(text, link);
    if (!url) throw new Error(`This link gives "${text}" for ${name}, but a link can only use images on the web.`);
    return url;
  };
  const checked = entries.map(([name, value]) => {
    if (name === 'media') return [name, (value.match(/\S+/g) ?? []).map((url) => resolve(name, url)).join(' ')];
    return [name, IMAGES.includes(name) ? resolve(name, value) : value];
  });
  return checked.length ? { ...Object.fromEntries(checked), isolated: '' } : undefined;
}

/** Splits a set-up into what another person's browser could load, and the images that it could not. */
export function shareable(attributes: Attributes, base: string): { shared: Attributes; leftOut: string[] } {
  const shared: Attributes = {};
  const leftOut: string[] = [];
  for (const [name, value] of Object.entries(attributes)) {
    if (name === 'media') {
      shared.media = value
        .split(' ')
        .flatMap((url) => webUrl(url, base) ?? [])
        .join(' ');
    } else if (IMAGES.includes(name)) {
      const url = webUrl(value, base);
      if (url) shared[name] = url;
      else leftOut.push(value);
    } else if (SETTINGS.includes(name)) {
      shared[name] = value;
    }
  }
  if (!shared.kernel) for (const name of ['initrd', 'append']) delete shared[name];
  return { shared, leftOut };
}

/** Keeps the link short and readable: images beside the page are named relative to it. */
export function makeLink(page: string, attributes: Attributes): string {
  const folder = new URL('.', page).href;
  const shorten = (url: string): string => {
    const relative = url.slice(folder.length);
    return webUrl(relative, page) === url ? relative : url;
  };
  const entries = Object.entries(attributes).map(([name, value]) =>
    [...IMAGES, 'media'].includes(name) ? [name, value.replace(/\S+/g, shorten)] : [name, value],
  );
  return `${page}?${String(new URLSearchParams(entries)).replace(/%2F|%3A/g, decodeURIComponent)}`;
}

const ENTITIES: Record<string, string> = { '&': '&amp;', '"': '&quot;', '<': '&lt;', '>': '&gt;' };
const escape = (text: string): string => text.replace(/[&"<>]/g, (character) => ENTITIES[character]);

export function makeSnippet(library: string, attributes: Attributes): string {
  const list = Object.entries(attributes).map(([name, value]) => ` ${name}="${escape(value)}"`);
  return `<script type="module" src="${escape(library)}"></script>\n<drivebay-machine${list.join('')}></drivebay-machine>`;
}

export const makeFrame = (link: string): string =>
  `<iframe src="${escape(link)}" title="A PC" width="100%" height="820" style="border: 0" allow="fullscreen; clipboard-read"></iframe>`;
