import { expect, test } from 'vitest';
import { A, B, entriesOf, failure } from './read.js';

const first = { url: A, output: 'a ]}", //', headers: { 'X-Key': '1' }, mirrors: [B] };
const json = (value, indent = 0) => JSON.stringify(value, null, indent);

test.each([
  ['lines', `${json(first)}\n${json({ url: B })}`, [1, 2]],
  ['an array on one line', json([first, B]), [1, 1]],
  ['an indented array', json([first, { url: B }], 2), [2, 12]],
  ['indented objects in a row', `${json(first, 2)}\n${json({ url: B }, 2)}`, [1, 11]],
  ['comments and trailing commas', `[ // files\n${json(first)}, /* next */\n{"URL": "${B}",},\n]`, [2, 3]],
])('reads %s', async (_, text, lines) => {
  expect(await entriesOf(text)).toEqual([
    { ...first, line: lines[0] },
    { url: B, line: lines[1] },
  ]);
});

test.each([`{"url":"${A}`, '{"url":', `{url: '${A}'}`, '{"url":7}', '{}', 'null', 'oops'])(
  '%s fails alone',
  async (bad) => {
    const good = json({ url: B });
    expect(await entriesOf(bad, good)).toEqual([failure(1, /./), { url: B, line: 2 }]);
    expect(await entriesOf(`[${good},`, `${bad},`, `${good}]`)).toEqual([
      { url: B, line: 1 },
      failure(2, /./),
      { url: B, line: 3 },
    ]);
  },
);

test('refuses an array that is cut short', async () => {
  await expect(entriesOf(`["${A}",`)).rejects.toThrow('cut short');
});
