import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import { join } from 'node:path';
import forge from 'node-forge';
import { listen } from './http.js';
import { scratch } from './scratch.js';

const DAY = 24 * 60 * 60 * 1000;
const [DNS_NAME, IP_ADDRESS] = [2, 7];
/** RSA keys are slow to make, so every authority uses the same ones for the certificates that it issues. */
const subjectKeys = [];

/** A private certificate authority that lives until the test ends. With a `parent` it is an intermediate one. */
export function authority(parent?) {
  const dir = scratch();
  const [rootName, rootKey] = [`Test authority ${randomUUID()}`, newKey()];
  const signer = { name: rootName, key: rootKey };
  let serial = 0;
  const make = (commonName: string, privateKey, extension, issuer = signer) => {
    const certificate = forge.pki.createCertificate();
    certificate.serialNumber = `${10 + serial++}`;
    certificate.publicKey = forge.pki.setRsaPublicKey(privateKey.n, privateKey.e);
    certificate.validity = { notBefore: new Date(Date.now() - DAY), notAfter: new Date(Date.now() + DAY) };
    certificate.setSubject([{ name: 'commonName', value: commonName }]);
    certificate.setIssuer([{ name: 'commonName', value: issuer.name }]);
    certificate.setExtensions([extension]);
    certificate.sign(issuer.key, forge.md.sha256.create());
    const pem = {
      cert: forge.pki.certificateToPem(certificate).replaceAll('\r', ''),
      key: forge.pki.privateKeyToPem(privateKey).replaceAll('\r', ''),
    };
    const [cert, key] = [join(dir, `${serial}.pem`), join(dir, `${serial}.key`)];
    writeFileSync(cert, pem.cert);
    writeFileSync(key, pem.key);
    return { cert, key, pem };
  };
  const root = make(rootName, rootKey, { name: 'basicConstraints', cA: true, critical: true }, parent?.signer);
  const issue = (names = 'DNS:localhost,IP:127.0.0.1') => {
    subjectKeys[serial] ??= newKey();
    return make('Test subject', subjectKeys[serial], {
      name: 'subjectAltName',
      altNames: names.split(',').map(altName),
    });
  };
  return { cacert: root.cert, pem: root.pem.cert, issue, signer };
}

/** A loopback server for HTTP/1.1 and HTTP/2 over TLS. */
export async function serveTls(handler, ca = authority(), options = {}) {
  const server = createSecureServer({ allowHTTP1: true, ...ca.issue().pem, ...options }, handler);
  const sockets = [];
  server.on('secureConnection', (socket) => sockets.push(socket));
  const port = await listen(server);
  return { url: `https://localhost:${port}/`, port, cacert: ca.cacert, sockets };
}

function newKey() {
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  return forge.pki.privateKeyFromPem(privateKey.export({ type: 'pkcs1', format: 'pem' }));
}

function altName(name: string) {
  const [kind, value] = name.split(':');
  return kind === 'IP' ? { type: IP_ADDRESS, ip: value } : { type: DNS_NAME, value };
}
