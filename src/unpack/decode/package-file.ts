import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { Unsupported } from '../errors.js';

/** Reads a file of a package that is no module. All that a bundle or an executable must carry along passes here. */
export async function readPackageFile(specifier: string): Promise<Buffer> {
  try {
    return await readFile(createRequire(import.meta.url).resolve(specifier));
  } catch {
    throw new Unsupported(`Its decoder, ${specifier}, is not installed beside rangefetch.`);
  }
}
