// embed.html: the element alone, set up by the page's address, for sites that allow an iframe but no script.
import '../index.ts';
import { messageOf } from '../shared/format.ts';
import { readLink } from './links.ts';

try {
  const element = document.createElement('drivebay-machine');
  const attributes = readLink(location.href) ?? { isolated: '' };
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.toggleAttribute('autostart', new URLSearchParams(location.search).has('autostart'));
  document.querySelector('main')!.append(element);
} catch (error) {
  document.querySelector('[role=alert]')!.textContent = messageOf(error);
}
