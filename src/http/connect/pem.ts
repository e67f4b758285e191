import { X509Certificate } from 'node:crypto';
import { invalidInput, type RangefetchError } from '../../api/errors.js';
import { readTextFile } from '../../text/decode.js';
import { printable } from '../../text/printable.js';
import { tryParse } from '../../text/try-parse.js';
import { MiB } from '../../text/units.js';

const MOST_BYTES = 4 * MiB;
const BLOCK = /-----BEGIN ([A-Z\d ]+)-----((?:[^-]|-(?!-))*)(-----END \1-----)?/g;

interface Block {
  label: string;
  content: string;
  whole: boolean;
}

/** The certificates of a PEM file. Each is checked, because OpenSSL passes over a damaged one in silence. */
export async function readCertificates(path: string, what: string): Promise<string> {
  const blocks = await readBlocks(path, what, 'CERTIFICATE');
  if (blocks.length === 0) {
    throw unusable(
      path,
      what,
      'holds no PEM certificate',
      'Convert a DER file with: openssl x509 -inform der -in FILE',
    );
  }
  const damaged = blocks.findIndex((block) => !isCertificate(block));
  if (damaged !== -1) throw unusable(path, what, `has a damaged certificate (number ${damaged + 1})`);
  return blocks.map(format).join('');
}

/** The certificates of a file that other programs share, one by one, so that a damaged one spoils no other. */
export async function readBundle(path: string): Promise<string[]> {
  return (await readBlocks(path, 'CA file', 'CERTIFICATE')).filter(({ whole }) => whole).map(format);
}

export async function readPrivateKey(path: string): Promise<string> {
  const what = 'key file';
  const [block] = await readBlocks(path, what, 'PRIVATE KEY');
  if (!block) throw unusable(path, what, 'holds no PEM private key', "Name the client certificate's key with --key.");
  if (block.label.includes('ENCRYPTED') || block.content.includes('Proc-Type:')) {
    throw unusable(
      path,
      what,
      'is protected by a passphrase',
      'Make a copy without one: openssl pkey -in FILE -out COPY',
    );
  }
  return format(block);
}

async function readBlocks(path: string, what: string, kind: string): Promise<Block[]> {
  const text = await readTextFile(path, what, MOST_BYTES);
  return [...text.matchAll(BLOCK)]
    .map(([, label = '', content = '', end]) => ({ label, content, whole: end !== undefined }))
    .filter(({ label }) => label.endsWith(kind));
}

// PEM that was pasted from YAML, JSON or an environment variable comes indented, on one line, or with \n spelled out.
function format({ label, content }: Block): string {
  const lines = content.replace(/\s|\\[nr]/g, '').replace(/.{1,64}/g, '$&\n');
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}

function isCertificate(block: Block): boolean {
  return block.whole && tryParse(() => new X509Certificate(format(block))) !== undefined;
}

function unusable(path: string, what: string, problem: string, hint?: string): RangefetchError {
  return invalidInput(`The ${what} ${printable(path)} ${problem}.`, hint);
}
