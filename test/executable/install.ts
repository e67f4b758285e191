import { chmodSync, copyFileSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestProject } from 'vitest/node';

const NAME = process.platform === 'win32' ? 'rangefetch.exe' : 'rangefetch';

/** Puts a read-only copy of the executable where no `node_modules` is in reach. */
export default function install(project: TestProject) {
  const folder = mkdtempSync(join(tmpdir(), 'rangefetch-install-'));
  const path = join(folder, NAME);
  copyFileSync(join(import.meta.dirname, '../../build', NAME), path);
  for (const each of [path, folder]) chmodSync(each, 0o555);
  project.provide('executable', path);
  return () => {
    // The mode does not stop root.
    const names = readdirSync(folder);
    for (const each of [path, folder]) chmodSync(each, 0o755);
    rmSync(folder, { recursive: true, maxRetries: 3 });
    if (names.length > 1) throw new Error(`The executable wrote to its own folder: ${names.join(', ')}`);
  };
}
