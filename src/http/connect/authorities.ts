import { readdir, stat } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import tls from 'node:tls';
import { readBundle } from './pem.js';

const FILE_VARIABLES = ['NODE_EXTRA_CA_CERTS', 'SSL_CERT_FILE', 'CURL_CA_BUNDLE', 'AWS_CA_BUNDLE'];

/** Debian and Arch, Fedora, openSUSE, Alpine and macOS, FreeBSD. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
  '/usr/local/etc/ssl/cert.pem',
];
const SYSTEM_FOLDER = '/etc/ssl/certs';
/** OpenSSL trusts only the files that are named by a hash. Others in the system's folder may be a server's own. */
const HASHED_NAME = /^[\da-f]{8}\.\d+$/;

export interface Authorities {
  /** Each in PEM. */
  certificates: string[];
  /** The variables that are set and lead to no certificate. */
  emptyVariables: string[];
}

/** Every authority that Node, the environment or the system trusts. What cannot be read is left out. */
export async function readAuthorities(environment: NodeJS.ProcessEnv): Promise<Authorities> {
  const byVariable = new Map<string, string[]>();
  for (const name of FILE_VARIABLES) if (environment[name]) byVariable.set(name, await readFiles([environment[name]]));
  const folders = environment.SSL_CERT_DIR?.split(delimiter).filter(Boolean) ?? [];
  if (folders.length > 0) byVariable.set('SSL_CERT_DIR', await readFiles(await filesIn(folders, /./)));

  const system = await readFiles([...SYSTEM_BUNDLES, ...(await filesIn([SYSTEM_FOLDER], HASHED_NAME))]);
  return {
    certificates: [...new Set([...knownToNode(), ...[...byVariable.values()].flat(), ...system])],
    emptyVariables: [...byVariable].flatMap(([name, found]) => (found.length > 0 ? [] : name)),
  };
}

/** From version 22.15 on, Node can read the stores of macOS and Windows. */
function knownToNode(): readonly string[] {
  const { getCACertificates } = tls as { getCACertificates?: (store: 'default' | 'system') => string[] };
  return getCACertificates ? [...getCACertificates('default'), ...getCACertificates('system')] : tls.rootCertificates;
}

async function filesIn(folders: string[], pattern: RegExp): Promise<string[]> {
  const files: string[] = [];
  for (const folder of folders) {
    const names = await readdir(folder).catch(() => []);
    for (const path of names.filter((name) => pattern.test(name)).map((name) => join(folder, name))) {
      // Opening a named pipe would wait for ever.
      if ((await stat(path).catch(() => undefined))?.isFile()) files.push(path);
    }
  }
  return files;
}

async function readFiles(paths: string[]): Promise<string[]> {
  const certificates: string[] = [];
  for (const path of paths) certificates.push(...(await readBundle(path).catch(() => [])));
  return certificates;
}
