import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratch } from './support/scratch.js';

test('the check of patterns fails for slow ones, written out or put together, and passes over the others', () => {
  const folder = scratch();
  const lines = [
    'export const good = /^a+b$/;',
    'export const slow = /a+b/;',
    "export const built = new RegExp(['c+', 'd'].join(''));",
  ];
  writeFileSync(join(folder, 'sample.ts'), lines.join('\n'));
  const { status, stderr } = spawnSync(process.execPath, ['--import', 'tsx', '.ci/check-patterns.js', folder], {
    encoding: 'utf8',
  });
  expect(stderr.match(/sample\.ts.*/g)).toEqual(['sample.ts:2: /a+b/', 'sample.ts: /c+d/']);
  expect(status).toBe(1);
});
