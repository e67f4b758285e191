import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** An empty folder that lives until the test ends. */
export function scratch() {
  // Only the native call spells out Windows' short names, such as RUNNER~1.
  const dir = realpathSync.native(mkdtempSync(join(tmpdir(), 'rangefetch-')));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
  return dir;
}
