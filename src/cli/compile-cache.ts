import {
  accessSync,
  closeSync,
  constants,
  fstatSync,
  openSync,
  readFileSync,
  renameSync,
  rm,
  type Stats,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { cachedDataVersionTag, setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';

const CRC_BYTES = 4;
const WRITABLE_BY_OTHERS = 0o022;

type Program = (require: NodeJS.Require, filename: string, dirname: string) => void;

/**
 * Compiles a CommonJS bundle, and keeps V8's bytecode beside it for the next start. Node 20 has no compile cache of
 * its own. Where the cache cannot be read, trusted or written, the bundle is compiled as usual.
 */
export function compileCached(filename: string): Program {
  const bundle = readFileSync(filename);
  const source = `(function (require, __filename, __dirname) {${bundle}\n})`;
  // The tag stands for V8's version and flags, so that two Nodes do not keep replacing each other's cache.
  const path = `${filename}.${process.arch}-${cachedDataVersionTag()}.cache`;
  const owner = statSync(filename).uid;
  const isSafe = isGuarded(statSync(dirname(filename)), owner);

  const cachedData = isSafe ? readCache(path, bundle, owner) : undefined;
  if (cachedData || !isSafe || !mayWrite(dirname(filename), owner)) {
    return new Script(source, { filename, cachedData }).runInThisContext();
  }
  const script = compileWhole(source, filename);
  writeCache(path, bundle, script.createCachedData());
  return script.runInThisContext();
}

function readCache(path: string, bundle: Buffer, owner: number): Buffer | undefined {
  let fd: number | undefined;
  try {
    fd = openSync(path, 'r');
    if (!isGuarded(fstatSync(fd), owner)) return undefined;
    const content = readFileSync(fd);
    const bytecode = content.subarray(CRC_BYTES);
    return content.subarray(0, CRC_BYTES).equals(sealOf(bundle, bytecode)) ? bytecode : undefined;
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function writeCache(path: string, bundle: Buffer, bytecode: Buffer): void {
  const draft = `${path}.${process.pid}`;
  try {
    writeFileSync(draft, Buffer.concat([sealOf(bundle, bytecode), bytecode]), { mode: 0o644 });
    renameSync(draft, path);
  } catch {
    rm(draft, { force: true }, () => {});
  }
}

// V8 compiles a function at its first call, so the cache would hold only what the first command happened to use.
function compileWhole(source: string, filename: string): Script {
  setFlagsFromString('--no-lazy');
  try {
    return new Script(source, { filename });
  } finally {
    setFlagsFromString('--lazy');
  }
}

// V8 compares only the length of the source, and runs damaged bytecode as it is.
function sealOf(bundle: Buffer, bytecode: Buffer): Buffer {
  const seal = Buffer.alloc(CRC_BYTES);
  seal.writeUInt32BE(crc32(bytecode, crc32(bundle, crc32(process.version))));
  return seal;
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
