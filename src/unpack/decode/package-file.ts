import { channel } from 'node:diagnostics_channel';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { executableAssets } from '../../system/platform.js';
import { Unsupported } from '../errors.js';

/** The command has switched V8's optimising of WebAssembly off, and listens here. */
const BEFORE_COMPILING = 'rangefetch:decoder:beforeCompile';

/** Reads a decoder's file from its package. All that a bundle or an executable must carry along passes here. */
export async function readPackageFile(specifier: string): Promise<Buffer> {
  channel(BEFORE_COMPILING).publish({});
  try {
    const assets = executableAssets();
    if (assets) return Buffer.from(assets.getAsset(specifier));
    return await readFile(createRequire(import.meta.url).resolve(specifier));
  } catch {
    throw new Unsupported(`Its decoder, ${specifier}, is not installed beside rangefetch.`);
  }
}
