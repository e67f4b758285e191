import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { readNetrc } from '../../../src/http/access/netrc.js';
import { fileWith } from '../../support/http.js';
import { scratch } from '../../support/scratch.js';

const ENTRY = { machine: 'a.test', login: 'me', password: 'pw' };

afterEach(() => vi.unstubAllEnvs());

test.each([
  ['on one line', 'machine a.test login me password pw'],
  ['over lines, in any order and case', 'Machine A.test\r\n\tpassword pw\r\n\taccount login\r\n\tLOGIN me\r\n'],
  ['in UTF-16', Buffer.from('\ufeffmachine a.test login me password pw', 'utf16le')],
  ['among comments', '# my machine at "work\nmachine a.test # default password\nlogin me password pw\n#login other'],
  ['after a macro', 'macdef init\nmachine b.test\n\nmachine a.test login me password pw'],
])('reads an entry %s', async (_, text) => {
  expect(await readNetrc(fileWith(text))).toEqual([ENTRY]);
});

test.each([
  ['"two words \\" \\\\"', 'two words " \\'],
  ['#hash', '#hash'],
  ['back\\slash"', 'back\\slash"'],
  ['"open', '"open'],
  ['default', 'default'],
])('reads the password %s', async (written, password) => {
  expect(await readNetrc(fileWith(`default password ${written}\n`))).toEqual([{ password }]);
});

test('refuses a named file that is no netrc, without quoting it', async () => {
  const message = expect.not.stringContaining('hush');
  await expect(readNetrc(fileWith('me:hush\n'))).rejects.toMatchObject({ code: 'INVALID_INPUT', message });
});

test('reads ~/.netrc by default, and passes over one that is missing or unreadable', async () => {
  const [present, missing, unreadable] = [scratch(), scratch(), scratch()];
  writeFileSync(join(present, '.netrc'), 'machine a.test login me password pw');
  mkdirSync(join(unreadable, '.netrc'));
  for (const home of [present, missing, unreadable]) {
    vi.stubEnv('HOME', home);
    vi.stubEnv('USERPROFILE', home);
    expect(await readNetrc(undefined)).toEqual(home === present ? [ENTRY] : []);
  }
});
