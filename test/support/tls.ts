import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import { join } from 'node:path';
import { listen } from './http.js';
import { scratch } from './scratch.js';

const NEW_CERTIFICATE = 'req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1'.split(' ');

/** A private certificate authority, made with `openssl`, that lives until the test ends. */
export function authority() {
  const dir = scratch();
  let count = 0;
  const make = (subject: string, ...args: string[]) => {
    const [cert, key] = ['pem', 'key'].map((extension) => join(dir, `${count}.${extension}`));
    count++;
    execFileSync('openssl', [...NEW_CERTIFICATE, '-subj', subject, '-out', cert, '-keyout', key, ...args], {
      stdio: 'pipe',
    });
    return { cert, key, pem: { cert: readFileSync(cert, 'utf8'), key: readFileSync(key, 'utf8') } };
  };
  const root = make('/CN=Test authority');
  return {
    cacert: root.cert,
    pem: root.pem.cert,
    issue: (names = 'DNS:localhost,IP:127.0.0.1') =>
      make('/CN=Test subject', '-CA', root.cert, '-CAkey', root.key, '-addext', `subjectAltName=${names}`),
  };
}

/** A loopback server for HTTP/1.1 and HTTP/2 over TLS. */
export async function serveTls(handler, ca = authority(), options = {}) {
  const server = createSecureServer({ allowHTTP1: true, ...ca.issue().pem, ...options }, handler);
  const sockets = [];
  server.on('secureConnection', (socket) => sockets.push(socket));
  const port = await listen(server);
  return { url: `https://localhost:${port}/`, port, cacert: ca.cacert, sockets };
}
