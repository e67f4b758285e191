import { access } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { invalidInput } from '../../api/errors.js';
import { readTextFile } from '../../text/decode.js';
import { printable } from '../../text/printable.js';
import { MiB } from '../../text/units.js';

export interface NetrcEntry {
  /** Absent in the `default` entry. */
  machine?: string;
  login?: string;
  password?: string;
}

const WHAT = 'netrc file';
const TOKEN = /"((?:[^"\\\n]|\\.)*)"(?!\S)|\S+/g;
const ESCAPES: Record<string, string | undefined> = { n: '\n', r: '\r', t: '\t' };

/** Without a path it reads `~/.netrc`, which nobody asked for, and which therefore never fails a download. */
export async function readNetrc(path: string | undefined): Promise<NetrcEntry[]> {
  if (path === undefined) return readDefault().catch(() => []);
  const text = await readTextFile(path, WHAT, MiB);
  const entries = parseNetrc(text);
  if (entries.length > 0 || !/^[ \t]*[^#\s]/m.test(text)) return entries;
  throw invalidInput(
    `The ${WHAT} ${printable(path)} names no machine.`,
    'An entry reads: machine HOST login NAME password PASSWORD',
  );
}

async function readDefault(): Promise<NetrcEntry[]> {
  const path = join(homedir(), '.netrc');
  // Most people have none, and a stream takes long to find that out.
  await access(path);
  return parseNetrc(await readTextFile(path, WHAT, MiB));
}

function parseNetrc(text: string): NetrcEntry[] {
  const tokens = new RegExp(TOKEN);
  const next = (): string | undefined => {
    const [token, quoted] = tokens.exec(text) ?? [];
    if (token === undefined) tokens.lastIndex = text.length;
    return quoted?.replace(/\\(.)/g, (_, escaped: string) => ESCAPES[escaped] ?? escaped) ?? token;
  };
  const skipTo = (end: RegExp): void => {
    end.lastIndex = tokens.lastIndex;
    tokens.lastIndex = end.exec(text)?.index ?? text.length;
  };

  const entries: NetrcEntry[] = [];
  let entry: NetrcEntry = {};
  for (let token = next(); token !== undefined; token = next()) {
    const keyword = token.toLowerCase();
    if (keyword === 'machine' || keyword === 'default') {
      entry = keyword === 'machine' ? { machine: next()?.toLowerCase() ?? '' } : {};
      entries.push(entry);
    } else if (keyword === 'login' || keyword === 'password') entry[keyword] = next();
    else if (keyword === 'account') next();
    // A macro runs to the next empty line. A # starts a comment only where a keyword would stand, not in a password.
    else if (keyword === 'macdef') skipTo(/\n[ \t]*\n/g);
    else if (keyword.startsWith('#')) skipTo(/\n/g);
  }
  return entries;
}
