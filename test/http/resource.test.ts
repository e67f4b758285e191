import { expect, test } from 'vitest';
import { bodyOf, failureOf, fetchBytes, never, resourceAt } from '../support/http.js';
import { type Call, serve } from '../support/origin.js';

const body = Buffer.from('the file');

/** A front that redirects each request to a new path of a store. */
async function frontOf(answer: (call: Call) => unknown) {
  const store = await serve(answer);
  const front = await serve((call) => call.answer(302, { location: `${store.base}/${call.number}`, 'x-hash': 'h' }));
  return { store, front, resource: resourceAt(`${front.url}?key=hush`) };
}

test('goes straight to the target of an earlier redirect, and still reports that redirect', async () => {
  const { store, front, resource } = await frontOf((call) => call.file(body));
  expect([resource.origin, resource.label]).toEqual([front.base, `${front.url}?key=***`]);
  await fetchBytes(resource);
  const second = await resource.get({ start: 4, end: Infinity }, never);
  expect(String(await bodyOf(second))).toBe('file');
  expect(second.redirects).toMatchObject([{ 'x-hash': 'h' }]);
  expect(front.calls).toHaveLength(1);
  expect(resource.origin).toBe(store.base);
});

test.each([
  ['is refused', (call) => call.answer(403)],
  ['cannot be reached', (call) => call.response.destroy()],
])('resolves the original once for all callers each time the target %s', async (_, fail) => {
  let valid = 1;
  const { front, resource } = await frontOf((call) => (call.path === `/${valid}` ? call.file(body) : fail(call)));
  await fetchBytes(resource);
  for (valid = 2; valid <= 4; valid++) {
    const bodies = await Promise.all(Array.from({ length: 8 }, () => fetchBytes(resource)));
    expect(bodies).toEqual(Array(8).fill(body));
    expect(front.calls).toHaveLength(valid);
  }
});

test.each([416, 429, 503])('keeps a target that answers %i', async (status) => {
  const { front, resource } = await frontOf((call) => (call.number === 1 ? call.file(body) : call.answer(status)));
  await fetchBytes(resource);
  expect((await resource.get(undefined, never)).status).toBe(status);
  expect(front.calls).toHaveLength(1);
});

test('stops reusing targets that work only once', async () => {
  const used = new Set();
  const { store, resource } = await frontOf((call) =>
    used.has(call.path) ? call.answer(410) : used.add(call.path) && call.file(body),
  );
  const several = () => Promise.all(Array.from({ length: 6 }, () => fetchBytes(resource)));
  await fetchBytes(resource);
  expect([...(await several()), ...(await several())]).toEqual(Array(12).fill(body));
  const before = store.calls.length;
  await several();
  expect(store.calls.length - before).toBe(6);
});

test('holds on to the target of a link that works only once, through an outage', async () => {
  let down = false;
  const store = await serve((call) => (down ? call.response.destroy() : call.file(body)));
  const front = await serve((call) =>
    call.number === 1 ? call.answer(302, { location: store.url }) : call.answer(410),
  );
  const resource = resourceAt(front.url);
  await fetchBytes(resource);
  down = true;
  expect(await failureOf(fetchBytes(resource))).toMatchObject({ code: 'NETWORK', transient: true });
  down = false;
  expect(await fetchBytes(resource)).toEqual(body);
});

test('callers carry on when the one that is resolving the original is aborted', async () => {
  const first = new AbortController();
  const store = await serve((call) => (call.path === '/1' && call.number > 1 ? call.answer(403) : call.file(body)));
  const front = await serve((call) => {
    if (call.number !== 2) return call.answer(302, { location: `${store.base}/${call.number}` });
    other = fetchBytes(resource);
    setTimeout(() => first.abort(), 50);
  });
  const resource = resourceAt(front.url);
  let other: Promise<Buffer>;
  await fetchBytes(resource);
  expect((await failureOf(resource.get(undefined, first.signal))).code).toBe('ABORTED');
  expect(await other).toEqual(body);
});
