/// <reference types="vite/client" />
// The build turns each of these into `new URL('FILE', import.meta.url)`, which a user's bundler follows in turn.
import bios from 'firmware/bios.bin?url';
import vgaBios from 'firmware/vgabios-stdvga.bin?url';
import worker from 'workers/machine.ts?worker&url';

const absolute = (url: string): string => new URL(url, document.baseURI).href;

export const workerUrl = absolute(worker);
export const firmwareUrls = { 'bios.bin': absolute(bios), 'vgabios-stdvga.bin': absolute(vgaBios) };
