import type { ResponseHeaders } from '../response.js';

export interface Head {
  status: number;
  headers: ResponseHeaders;
  /** `Set-Cookie` values hold commas, so they cannot be joined like other repeats. */
  cookies: string[];
}

export type ParsedHeaders = Record<string, string | string[] | undefined>;

export function readHead(status: number, parsed: ParsedHeaders, http2: boolean): Head {
  // Over HTTP/2, undici encodes each value as UTF-8 once more before it reads it as latin1.
  const clean = http2 ? (value: string): string => trim(Buffer.from(value, 'latin1').toString()) : trim;
  const headers: Record<string, string> = {};
  for (const name in parsed) {
    const value = parsed[name] ?? '';
    headers[name] = Array.isArray(value) ? [...new Set(value.map(clean))].join(', ') : clean(String(value));
  }
  const cookies = parsed['set-cookie'];
  return { status, headers, cookies: cookies ? [cookies].flat().map(clean) : [] };
}

// `String.trim` would also take 0xA0, which ends many UTF-8 characters.
function trim(value: string): string {
  // The look behind keeps a long run of blanks from taking quadratic time.
  return value.replace(/(?<![ \t])[ \t]+$/, '');
}
