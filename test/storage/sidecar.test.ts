import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { nodeDisk } from '../../src/storage/disk/node-disk.js';
import { checkPieces } from '../../src/storage/partial/check-pieces.js';
import { PartialFile } from '../../src/storage/partial/partial-file.js';
import { PieceTable, pieceSizeFor } from '../../src/storage/partial/piece-table.js';
import { readSidecar } from '../../src/storage/partial/sidecar.js';
import { Syncer } from '../../src/storage/syncer.js';
import { bytes, KiB, MiB } from '../support/origin.js';
import { place } from '../support/saving.js';

const FIXTURE = join(import.meta.dirname, '../fixtures/sidecar-v1/data.bin.partial.resume');

test('reads format version 1', async () => {
  const { identity, table } = await readSidecar(nodeDisk, FIXTURE);
  expect(identity).toMatchObject({ etag: '"one"', modified: 'Mon, 02 Mar 2026 08:30:00 GMT' });
  expect([table.size, table.pieceSize, ...table.held()]).toEqual([10_000, KiB, 0, 1, 2, 5, 9]);
});

test('reads a damaged sidecar as a problem or with its true header, and never throws', async () => {
  const { sidecar } = place();
  const whole = readFileSync(FIXTURE);
  const { identity, seed } = await readSidecar(nodeDisk, FIXTURE);
  const edits = fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { maxLength: 2 });
  await fc.assert(
    fc.asyncProperty(edits, fc.option(fc.nat(whole.length), { freq: 2 }), async (changes, length) => {
      const damaged = Buffer.from(whole);
      for (const [at, byte] of changes) damaged[at] = byte;
      writeFileSync(sidecar, damaged.subarray(0, length ?? undefined));
      const read = await readSidecar(nodeDisk, sidecar);
      if (typeof read === 'string') expect(['damaged', 'foreign', 'newer']).toContain(read);
      else expect(read).toMatchObject({ identity, seed, table: { size: 10_000 } });
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('keeps the table small for huge files', () => {
  expect([MiB, 2 ** 38, 2 ** 38 + 1, 2 ** 44].map((size) => pieceSizeFor(size) / KiB)).toEqual([256, 256, 512, 16_384]);
});

test('writes, records and checks pieces at offsets past 32 bits', async () => {
  const { path, partial: partialPath } = place();
  const store = { disk: nodeDisk, syncer: new Syncer(nodeDisk), checkpointInterval: 1000 };
  const reserve = () => PartialFile.tryReserve(store, path, { sync: false, preallocate: false, onError() {} });
  const table = new PieceTable(5 * 2 ** 30 + 11, 256 * KiB);
  const indexes = [0, 2 ** 13, 2 ** 14 - 1, 2 ** 14, table.count - 1];
  const dataOf = (index: number) => bytes(table.lengthOf(index), String(index));

  const first = await reserve();
  await first.begin({ identity: { source: 'x' }, seed: 7, table }, () => {});
  for (const index of indexes) first.session.write({ index, data: dataOf(index) });
  expect(await first.close()).toBe(MiB + 11);
  expect(statSync(partialPath).size).toBe(table.size);

  const second = await reserve();
  const sound: number[] = [];
  for await (const piece of checkPieces(second, await second.readStored())) {
    if (piece.bytes?.equals(dataOf(piece.index))) sound.push(piece.index);
  }
  await second.close();
  expect(sound).toEqual(indexes);
});
