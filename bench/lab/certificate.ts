import { join } from 'node:path';
import { run } from './processes.js';

/** A second name for the server, for clients that want to be redirected to another host. */
export const CDN_HOST = 'cdn.test';

/** Writes `cert.pem`, signed by itself, and `key.pem`. */
export async function makeCertificate(dir: string, address: string): Promise<void> {
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=${address}`;
  const files = ['-keyout', join(dir, 'key.pem'), '-out', join(dir, 'cert.pem')];
  await run('openssl', ...request.split(' '), '-addext', `subjectAltName=IP:${address},DNS:${CDN_HOST}`, ...files);
}
