import { expect, test } from 'vitest';
import { Column } from '../../src/tables/column.js';
import { KeyTable } from '../../src/tables/key-table.js';
import { LineStore } from '../../src/tables/line-store.js';

test('keys that are much alike get numbers of their own, and keep them as the table grows', () => {
  const table = new KeyTable();
  const keys = Array.from({ length: 100_000 }, (_, index) => `shard/${index}.tar`);
  expect(keys.filter((key, index) => table.add(key) !== index)).toEqual([]);
  expect(keys.filter((key, index) => table.find(key) !== index)).toEqual([]);
  expect([table.find('shard/'), table.add(keys[7]), table.size]).toEqual([undefined, 7, keys.length]);
});

test('a column keeps its values as it grows', () => {
  const column = new Column('wide');
  column.set(3, 2 ** 50);
  column.set(100_000, 1);
  expect([3, 4, 100_000, 1e9].map((index) => column.get(index))).toEqual([2 ** 50, 0, 1, 0]);
});

test('lines come back as they were set, across blocks and longer than one', () => {
  const store = new LineStore();
  const lines = ['', 'é€😀', ...Array(9).fill('x'.repeat(200_000)), '€'.repeat(1_000_000), 'last'];
  for (const [index, line] of lines.entries()) store.set(index, line);
  expect(lines.filter((line, index) => store.get(index) !== line)).toHaveLength(0);
  store.delete(1);
  expect([store.get(1), store.get(lines.length)]).toEqual([undefined, undefined]);
});
