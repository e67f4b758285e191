import { expect, test } from 'vitest';
import { rig } from '../support/downloads.js';
import { serve } from '../support/origin.js';
import { body } from './quirks.js';

test('fails the download, not the process, when an async callback rejects', async () => {
  const { url } = await serve(body);
  const onProgress = () => Promise.reject(new Error('mine'));
  expect(await rig().fails(url, { onProgress })).toMatchObject({ code: 'UNEXPECTED' });
});

test.each([
  ['signal', new AbortController()],
  ['onProgress', true],
])('names a %s of the wrong kind', async (name, value) => {
  const { url } = await serve(body);
  const error = await rig().fails(url, { [name]: value });
  expect(error).toMatchObject({ code: 'INVALID_INPUT', message: expect.stringContaining(name) });
});
