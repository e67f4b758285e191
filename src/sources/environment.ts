import { homedir } from 'node:os';
import { join } from 'node:path';
import { codeOf, invalidInput, RangefetchError } from '../api/errors.js';
import { readTextFile } from '../text/decode.js';
import { MiB } from '../text/units.js';
import { isHttp, redactUrl } from '../url/url.js';

export type Env = Readonly<Record<string, string | undefined>>;

/** The value of the first of these variables that is not blank. */
export function variable(env: Env, ...names: string[]): string | undefined {
  return names.map((name) => env[name]?.trim()).find(Boolean);
}

export function isOn(env: Env, name: string): boolean {
  return /^(1|on|yes|true)$/i.test(variable(env, name) ?? '');
}

/** The vendors' tools expand a `~` that no shell has seen. */
export function expandHome(path: string): string {
  return /^~([/\\]|$)/.test(path) ? join(homedir(), path.slice(1)) : path;
}

/** As Python's tools do, this also expands a variable in the path if it is set. */
export function pathIn(env: Env, ...names: string[]): string | undefined {
  const path = variable(env, ...names);
  const expand = (whole: string, bare?: string, braced?: string, ofWindows?: string): string =>
    env[bare ?? braced ?? (process.platform === 'win32' ? (ofWindows as string) : '')] ?? whole;
  return path && expandHome(path).replace(/\$(\w+)|\$\{(\w+)\}|%(\w+)%/g, expand);
}

/** For `catch`: the fault is this machine's, so a queue worker leaves its entries to the others. */
export function blameCredentials(error: unknown): never {
  if (!(error instanceof RangefetchError) || error.code === 'ABORTED') throw error;
  throw new RangefetchError(error.code, error.message, { ...error, about: 'credentials' });
}

/** A file of another tool's settings, which is empty if it does not exist. */
export function readSettings(path: string, what: string): Promise<string> {
  return readTextFile(expandHome(path), what, 4 * MiB).catch((error: Error) => {
    if (codeOf(error.cause) === 'ENOENT' || codeOf(error.cause) === 'ENOTDIR') return '';
    throw error;
  });
}

/** An endpoint's URL without the slash at its end. `setting` says where it is from. */
export function parseEndpoint(text: string, setting: string): string {
  const url = URL.parse(text);
  if (url && isHttp(url) && !url.search) return url.href.replace(/(?<!\/)\/*(#.*)?$/s, '');
  throw invalidInput(
    `${setting} is "${redactUrl(text)}", which is not an endpoint's URL.`,
    'Write it as https://HOST, with a port and a path if it has them.',
  );
}

/** Throws for a token or key that cannot stand in a header, without showing it. */
export function checkSecret(secret: string, setting: string): string {
  if (/^[!-~]*$/.test(secret)) return secret;
  throw invalidInput(`${setting} holds a space, a line break or a character beyond ASCII.`);
}
