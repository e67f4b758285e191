import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { chunksOfFile } from '../../src/text/file-chunks.js';
import { bytes } from '../support/origin.js';
import { scratch } from '../support/scratch.js';

test.each([0, 1, 65_536, 200_000])('reads a file of %i bytes', async (size) => {
  const [path, content] = [join(scratch(), 'file'), bytes(size)];
  writeFileSync(path, content);
  const chunks: Buffer[] = [];
  for await (const chunk of chunksOfFile(path)) chunks.push(chunk);
  expect(Buffer.concat(chunks).equals(content)).toBe(true);
});
