import {
  accessSync,
  closeSync,
  constants,
  fstatSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { cachedDataVersionTag } from 'node:v8';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';

const CRC_BYTES = 4;
const WRITABLE_BY_OTHERS = 0o022;

/** What the bundle evaluates to. It calls `completeCache` when it has run the code that is worth keeping. */
type Program = (require: NodeJS.Require, filename: string, dirname: string, completeCache: () => void) => void;

interface Cache {
  bytecode: Buffer;
  isComplete: boolean;
}

/**
 * Runs a bundle, and keeps V8's bytecode beside it for the next start. Node 20 has no compile cache of its own. Where
 * the cache cannot be read, trusted or written, the bundle is compiled as usual.
 *
 * Only functions that have run are kept: loading the bytecode of all takes longer than compiling those that are missing.
 * So the cache is written twice, after the first start and when the program first calls `completeCache`.
 */
export function runCached(filename: string, require: NodeJS.Require): void {
  const folder = dirname(filename);
  const bundle = readFileSync(filename);
  // The tag stands for V8's version and flags, so that two Nodes do not keep replacing each other's cache.
  const tag = cachedDataVersionTag();
  const path = `${filename}.${process.arch}-${tag}.cache`;
  const owner = statSync(filename).uid;
  const isSafe = isGuarded(statSync(folder), owner);
  const bundleCrc = crc32(bundle, crc32(process.version));

  const cache = isSafe ? readCache(path, bundleCrc, owner) : undefined;
  // The build leaves only ASCII in the bundle, and this decoding is the quickest.
  const script = new Script(bundle.toString('latin1'), { filename, cachedData: cache?.bytecode });
  const save = (isComplete: boolean): void => {
    // Bytecode is stamped with the flags of this moment, and a start with other flags would refuse it.
    if (!isSafe || cachedDataVersionTag() !== tag || !mayWrite(folder, owner)) return;
    writeCache(path, bundleCrc, { bytecode: script.createCachedData(), isComplete });
  };

  const program: Program = script.runInThisContext();
  program(require, filename, folder, cache?.isComplete ? () => {} : () => save(true));
  if (!cache) save(false);
}

/** The file holds a CRC, a byte for `isComplete`, and the bytecode. */
function readCache(path: string, bundleCrc: number, owner: number): Cache | undefined {
  let fd: number | undefined;
  try {
    fd = openSync(path, 'r');
    if (!isGuarded(fstatSync(fd), owner)) return undefined;
    const content = readFileSync(fd);
    const body = content.subarray(CRC_BYTES);
    // V8 compares only the length of the source, and runs damaged bytecode as it is.
    if (content.readUInt32BE() !== crc32(body, bundleCrc)) return undefined;
    return { isComplete: body[0] === 1, bytecode: body.subarray(1) };
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function writeCache(path: string, bundleCrc: number, { bytecode, isComplete }: Cache): void {
  const content = Buffer.concat([Buffer.alloc(CRC_BYTES), Buffer.of(Number(isComplete)), bytecode]);
  content.writeUInt32BE(crc32(content.subarray(CRC_BYTES), bundleCrc));
  const draft = `${path}.${process.pid}`;
  try {
    try {
      writeFileSync(draft, content, { mode: 0o644 });
      renameSync(draft, path);
    } finally {
      rmSync(draft, { force: true });
    }
  } catch {
    // The next start is slower, and tries again.
  }
}

// Bytecode is code, so only the bundle's owner may have written it. On Windows the mode does not tell, and this fails.
function isGuarded({ uid, mode }: Stats, owner: number): boolean {
  return uid === owner && (mode & WRITABLE_BY_OTHERS) === 0;
}

function mayWrite(folder: string, owner: number): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return process.geteuid?.() === owner;
  } catch {
    return false;
  }
}
