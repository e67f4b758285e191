// The command's entry point, which is bundled on its own. It runs the bundle of `main.ts`, and keeps V8's bytecode beside
// that for the next start, since Node 20 has no compile cache of its own.
import { accessSync, constants, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cachedDataVersionTag } from 'node:v8';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';

const CRC_BYTES = 4;
const WRITABLE_BY_OTHERS = 0o022;

const filename = join(__dirname, 'main.cjs');
// The tag stands for V8's version and flags, so that two Nodes do not keep replacing each other's cache.
const cache = `${filename}.${process.arch}-${cachedDataVersionTag()}.cache`;
const bundle = readFileSync(filename);
const bundleCrc = crc32(bundle, crc32(process.version));
const owner = statSync(filename).uid;

const cachedData = ifPossible(readCache);
// The build makes the bundle one function, in ASCII, and this decoding is the quickest.
const script = new Script(bundle.toString('latin1'), { filename, cachedData });
script.runInThisContext()(require, filename, __dirname);
// By now the bytecode includes the functions that load the modules and read the arguments.
if (!cachedData) ifPossible(writeCache);

function readCache(): Buffer | undefined {
  if (!isGuarded(__dirname) || !isGuarded(cache)) return undefined;
  const content = readFileSync(cache);
  const bytecode = content.subarray(CRC_BYTES);
  // V8 compares only the length of the source, and runs damaged bytecode as it is.
  return content.readUInt32BE() === crc32(bytecode, bundleCrc) ? bytecode : undefined;
}

function writeCache(): void {
  if (!isGuarded(__dirname) || process.geteuid?.() !== owner) return;
  accessSync(__dirname, constants.W_OK);
  const content = Buffer.concat([Buffer.alloc(CRC_BYTES), script.createCachedData()]);
  content.writeUInt32BE(crc32(content.subarray(CRC_BYTES), bundleCrc));
  const draft = `${cache}.${process.pid}`;
  try {
    writeFileSync(draft, content, { mode: 0o644 });
    renameSync(draft, cache);
  } finally {
    rmSync(draft, { force: true });
  }
}

// Bytecode is code, so only the bundle's owner may have written it. On Windows the mode does not tell, and this fails.
function isGuarded(path: string): boolean {
  const { uid, mode } = statSync(path);
  return uid === owner && (mode & WRITABLE_BY_OTHERS) === 0;
}

/** Without its cache, the bundle is compiled as usual. */
function ifPossible<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
