import { expect, test } from 'vitest';
import { repositoriesWith } from '../sources/doi-server.js';
import { named } from '../sources/user.js';
import { runAs, tool } from './clients.js';

const FILES = { ...named('a.nc', 'b é.nc'), 'table.csv': '1,2\n' };

// rclone knows no Figshare.
test.each([
  ['10.5281/zenodo.10', FILES],
  ['10.1234/abc-12', FILES],
  ['10.7910/DVN/ABC', { ...FILES, ...named('raw/deep/c') }],
])('rclone gets the same files from the stand-in for %s', async (doi, files) => {
  const { user } = await repositoriesWith(files);
  await runAs(user, tool('rclone'), ['copy', '--doi-doi', doi, '--retries', '1', ':doi:', 'theirs']);
  await user.succeeds(`doi:${doi} -d ours`);
  expect([user.saved('ours'), user.saved('theirs')]).toEqual([files, files]);
});
