import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run } from '../support/command.js';
import { scratch } from '../support/scratch.js';
import { serveTls } from '../support/tls.js';

test.each(['--cacert', 'NODE_EXTRA_CA_CERTS'])('the first handshake already trusts %s', async (way) => {
  const { url, cacert } = await serveTls((_, response) => response.end('hello'));
  // Node reads the variable as it starts. With the variable gone, a second attempt could not find the authority.
  const dir = scratch();
  writeFileSync(join(dir, 'hook.cjs'), 'delete process.env.NODE_EXTRA_CA_CERTS;');
  const [flags, env] =
    way === '--cacert' ? [[way, cacert], {}] : [[], { [way]: cacert, NODE_OPTIONS: '-r ./hook.cjs' }];
  expect(await run(['-q', '-o', '-', ...flags, url], dir, env)).toMatchObject({ code: 0, stdout: 'hello' });
});

test("--cacert takes the place of Node's authorities", async () => {
  const { url, cacert } = await serveTls((_, response) => response.end('hello'));
  const other = await serveTls(() => {});
  const { stderr } = await run(['-o', '-', '--cacert', other.cacert, url], scratch(), { NODE_EXTRA_CA_CERTS: cacert });
  expect(stderr).toMatch(/certificate/);
});
