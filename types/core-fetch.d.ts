// What the block layer uses of the Fetch and URL standards.

declare class URL {
  constructor(url: string, base?: string);
  href: string;
  hash: string;
  readonly protocol: string;
  readonly pathname: string;
}

interface AbortSignal {
  readonly aborted: boolean;
}

declare class AbortController {
  readonly signal: AbortSignal;
  abort(): void;
}

interface Response {
  readonly ok: boolean;
  readonly status: number;
  readonly statusText: string;
  readonly headers: { get(name: string): string | null };
  readonly body: { getReader(): { read(): Promise<{ done: boolean; value?: Uint8Array }> } } | null;
}

declare function fetch(
  url: string,
  init: { method: string; headers: Record<string, string>; cache: 'no-store'; signal: AbortSignal },
): Promise<Response>;
