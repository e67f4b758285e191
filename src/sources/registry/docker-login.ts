import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { codeOf, invalidInput } from '../../api/errors.js';
import { excerpt, printable } from '../../text/printable.js';
import { tryParse } from '../../text/try-parse.js';
import { checkSecret, type Env, readSettings, variable } from '../environment.js';

export const DOCKER_HUB = 'registry-1.docker.io';
const DOCKER_HUB_KEY = 'https://index.docker.io/v1/';
/** Long enough to unlock a keychain. */
const LONGEST_RUN = 2 * 60_000;

/** It has one of these. */
export interface DockerLogin {
  /** The header for a name and a password. */
  basic?: string;
  /** What a token service takes in their place. */
  identityToken?: string;
  /** The header for a token that the registry itself takes. */
  bearer?: string;
}

/** The login that `docker login`, or `oras login`, has stored for a registry. */
export async function findDockerLogin(env: Env, host: string): Promise<DockerLogin | undefined> {
  const path = join(variable(env, 'DOCKER_CONFIG') ?? '~/.docker', 'config.json');
  const text = (await readSettings(path, 'Docker config')).trim();
  const config = tryParse((): unknown => JSON.parse(text || '{}'));
  // The parser's own message would quote the file.
  if (Object(config) !== config || Array.isArray(config))
    throw invalidInput(`The Docker config ${printable(path)} is not a JSON object, or has a comment or a stray comma.`);
  const { auths, credHelpers, credsStore } = config as Record<string, unknown>;
  const helper = valueFor(credHelpers, host) ?? credsStore;
  const helped = helper ? await fromHelper(String(helper), host === DOCKER_HUB ? DOCKER_HUB_KEY : host) : undefined;
  if (helped) return helped;
  const { auth, username, password, identitytoken, registrytoken } = Object(valueFor(auths, host)) as Record<
    string,
    unknown
  >;
  if (registrytoken) return { bearer: `Bearer ${checkSecret(String(registrytoken), 'registrytoken')}` };
  if (identitytoken) return { identityToken: String(identitytoken) };
  if (!auth) return password ? loginOf(username, password) : undefined;
  const pair = Buffer.from(String(auth), 'base64');
  if (!pair.includes(':'))
    throw invalidInput(`The login for ${host} in ${printable(path)} is not NAME:PASSWORD in base64.`);
  return { basic: `Basic ${pair.toString('base64')}` };
}

export function isDockerHub(host: string): boolean {
  return /^((index|registry-1)\.)?docker\.io$/i.test(host);
}

/** A key may be a host or a whole URL. */
function valueFor(table: unknown, host: string): unknown {
  const rows = Object.entries(Object(table));
  const fits = ([key]: [string, unknown]): boolean => {
    const [named = ''] = key
      .trim()
      .toLowerCase()
      .replace(/^https?:\/\//, '')
      .split('/');
    return named === host || (host === DOCKER_HUB && isDockerHub(named));
  };
  return (rows.find(([key]) => key === (host === DOCKER_HUB ? DOCKER_HUB_KEY : host)) ?? rows.find(fits))?.[1];
}

/** What a helper prints is never shown, since it may be the secret. */
async function fromHelper(name: string, server: string): Promise<DockerLogin | undefined> {
  const program = `docker-credential-${name}`;
  const failed = (what: string) => invalidInput(`Docker's credential helper "${excerpt(program)}" ${what}.`);
  if (!/^[\w.-]+$/.test(name)) throw failed("is not a program's name");
  const output = await new Promise<string | undefined>((resolve, reject) => {
    const child = execFile(program, ['get'], { timeout: LONGEST_RUN, windowsHide: true }, (error, stdout) => {
      if (!error) resolve(stdout);
      else if (/credentials not found/i.test(stdout)) resolve(undefined);
      else if (codeOf(error) === 'ENOENT') reject(failed('is not installed'));
      else reject(failed(error.killed ? 'took too long' : `ended with ${error.signal ?? `exit code ${error.code}`}`));
    });
    child.stdin?.on('error', () => {}).end(server);
  });
  if (output === undefined) return undefined;
  const { Username, Secret } = Object(tryParse((): unknown => JSON.parse(output.trim()))) as Record<string, unknown>;
  if (typeof Secret !== 'string') throw failed('did not print JSON with Username and Secret');
  if (Secret === '') return undefined;
  return Username === '<token>' ? { identityToken: Secret } : loginOf(Username, Secret);
}

function loginOf(name: unknown, password: unknown): DockerLogin {
  return { basic: `Basic ${Buffer.from(`${name ?? ''}:${password}`).toString('base64')}` };
}
