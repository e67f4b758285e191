import type { CreateCookieOptions } from 'tough-cookie';
import { invalidInput } from '../../api/errors.js';
import { readTextFile } from '../../text/decode.js';
import { printable } from '../../text/printable.js';
import { MiB } from '../../text/units.js';
import { asHeaderBytes } from './header-values.js';

const MOST_BYTES = 16 * MiB;
const LATEST_DATE = 8.64e15;

// Domain, subdomains, path, secure, expiry, name, value. Python leaves a session's expiry empty, and a file that has
// been through a clipboard has spaces for tabs.
const WITH_TABS = /^(\S+) *\t *(true|false) *\t([^\t]*)\t *(true|false) *\t *(?! )([\d.e+-]*) *\t([^\t]*)(?:\t(.*))?$/i;
const WITH_SPACES = /^(\S+)\s+(true|false)\s+(\S+)\s+(true|false)\s+([\d.e+-]+)\s+(\S+)(?:\s+(\S.*))?$/i;

interface CookieFile {
  cookies: CreateCookieOptions[];
  /** Names the lines that were passed over. */
  warning?: string;
}

/** Reads a Netscape cookie file, as curl, wget and browser extensions write it. */
export async function readCookieFile(path: string): Promise<CookieFile> {
  const text = await readTextFile(path, 'cookie file', MOST_BYTES);
  const cookies: CreateCookieOptions[] = [];
  const badLines: number[] = [];
  for (const [index, written] of text.split(/\r\n?|\n/).entries()) {
    const line = written.trim().replace(/^#HttpOnly_/i, '');
    if (line === '' || line.startsWith('#')) continue;
    const cookie = parseLine(line);
    if (cookie) cookies.push(cookie);
    else badLines.push(index + 1);
  }
  if (badLines.length === 0) return { cookies };

  const problem = `Line ${badLines[0]} of the cookie file ${printable(path)} is no cookie`;
  const others = badLines.length > 1 ? `, like ${badLines.length - 1} more` : '';
  if (cookies.length > 0) return { cookies, warning: `${problem}, and is passed over${others}.` };
  // With no cookie at all it is a file of another kind, and the download would go ahead without its login.
  throw invalidInput(
    `${problem}, and no other line is.`,
    'Export cookies in the Netscape format (cookies.txt), or send them with -H "Cookie: NAME=VALUE".',
  );
}

function parseLine(line: string): CreateCookieOptions | undefined {
  const fields = WITH_TABS.exec(line) ?? WITH_SPACES.exec(line);
  const [, domain = '', subdomains, path = '', secure, expiry, key = '', value = ''] = fields ?? [];
  // wget adds the port. `URL` drops it, and spells the host as requests will.
  const host = URL.parse(`http://${domain.replace(/^\./, '').replace(/^[\da-f]*:[\da-f]*:[\da-f:]*$/i, '[$&]')}`);
  if (!host || /\p{Cc}/u.test(key + value)) return undefined;
  const expires = Number(expiry) * 1000;
  return {
    domain: host.hostname.replace(/^\[|\]$/g, ''),
    hostOnly: subdomains?.toLowerCase() === 'false',
    path: asHeaderBytes(path.trim()) || '/',
    secure: secure?.toLowerCase() === 'true',
    expires: expires > 0 && expires < LATEST_DATE ? new Date(expires) : 'Infinity',
    key: asHeaderBytes(key.trim()),
    value: asHeaderBytes(value.trim()),
  };
}
