import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Renewing } from '../../src/sources/renewing.js';
import { findKeys } from '../../src/sources/s3/credentials.js';
import { Endpoint } from '../../src/sources/s3/endpoint.js';
import { type Call, hashOf, serve } from '../support/origin.js';
import { httpProxy } from '../support/proxies.js';
import { bucketWith, KEYS, refuse, signerOf } from './s3-server.js';
import { named } from './user.js';

const keysFor = (key: string) => `aws_access_key_id = ${key}\naws_secret_access_key = secret\n`;
const PROCESS = `[default]\ncredential_process = "${process.execPath}" keys.cjs\n`;

/** Fetches one object with these files in the home folder, and says how that was signed. */
async function signedWith(files: Record<string, string | Buffer>, env = {}) {
  const { user, origin } = await bucketWith(named('k'), env);
  for (const [path, text] of Object.entries(files)) user.write(path, text);
  expect(await user.downloads('s3://data/k')).toMatchObject([{ status: 'downloaded' }]);
  const [call] = origin.calls;
  return { ...signerOf(call), token: call.request.headers['x-amz-security-token'] };
}

describe('credentials', () => {
  const files = {
    '.aws/credentials': `[default]\n${keysFor('DEFAULT')}[work]\n${keysFor('WORK')}aws_session_token=t==\n`,
    '.aws/config': `[default]\n${keysFor('LOSES')}[profile work]\nregion = "eu-west-2" # London\n[profile own]\n${keysFor('OWN')}`,
  };

  test.each([
    [
      { ...KEYS, AWS_SESSION_TOKEN: 'token' },
      { key: 'AKIAFIRST', region: 'us-east-1', token: 'token' },
    ],
    [{}, { key: 'DEFAULT', region: 'us-east-1' }],
    [{ AWS_PROFILE: 'work' }, { key: 'WORK', region: 'eu-west-2', token: 't==' }],
    [
      { AWS_PROFILE: 'own', AWS_DEFAULT_REGION: 'sa-east-1' },
      { key: 'OWN', region: 'sa-east-1' },
    ],
    [{ AWS_SHARED_CREDENTIALS_FILE: '~/none' }, { key: 'LOSES', region: 'us-east-1' }],
    [{ AWS_SHARED_CREDENTIALS_FILE: '~/none', AWS_CONFIG_FILE: '~/none' }, {}],
  ])('are chosen by %j', async (env, expected) => {
    expect(await signedWith(files, env)).toEqual(expected);
  });

  test.each([
    ["a session token of the other file's keys", { '.aws/config': '[default]\naws_session_token = stale' }, {}],
    ['a lone secret key in the environment', {}, { AWS_SECRET_ACCESS_KEY: 'lone' }],
    ['a lone access key in the environment', {}, { AWS_ACCESS_KEY_ID: 'LONE', AWS_SESSION_TOKEN: 'lone' }],
  ])('come from one place, whatever %s', async (_, more, env) => {
    const signed = await signedWith({ '.aws/credentials': `[default]\n${keysFor('FILE')}`, ...more }, env);
    expect(signed).toEqual({ key: 'FILE', region: 'us-east-1' });
  });

  test('are read again when they have expired, also from a file that is empty for a moment', async () => {
    const bucket = await bucketWith(named(...'abcdefgh'), {});
    const login = (key: string) => bucket.user.write('.aws/credentials', key && `[default]\n${keysFor(key)}`);
    login('FIRST');
    let refusals = 0;
    bucket.intercept = (call) => {
      if (bucket.fetched.length < 2 || signerOf(call).key !== 'FIRST') return false;
      login(++refusals === 1 ? '' : 'SECOND');
      return refuse(call, 400, 'ExpiredToken');
    };
    expect((await bucket.user.events('s3://data/ -j 1', 8)).at(-1)).toMatchObject({ downloaded: 7, failed: 1 });
    expect(new Set(bucket.origin.calls.map((call) => signerOf(call).key))).toEqual(new Set(['FIRST', 'SECOND']));
  });

  test('are read again after a denial that gives no reason', async () => {
    const bucket = await bucketWith(named('k'), {});
    const login = (key: string) => !bucket.user.write('.aws/credentials', `[default]\n${keysFor(key)}`);
    login('FIRST');
    bucket.intercept = (call) => signerOf(call).key === 'FIRST' && login('SECOND') && refuse(call, 403, 'AccessDenied');
    await bucket.user.succeeds('s3://data/k');
    expect(bucket.origin.calls.map((call) => signerOf(call).key)).toEqual(['FIRST', 'SECOND']);
  });

  test("come from an SSO login through AWS's provider", async () => {
    const roleCredentials = { accessKeyId: 'SSO', secretAccessKey: 's', sessionToken: 't', expiration: 3e13 };
    const portal = await serve(({ path, request, response }) => {
      const isRight = /role_name=r\b/.test(path) && request.headers['x-amz-sso_bearer_token'] === 'login';
      response.writeHead(isRight ? 200 : 401).end(JSON.stringify({ roleCredentials }));
    });
    const files = {
      '.aws/config': `[default]\n${sso}`,
      [`.aws/sso/cache/${hashOf('http://127.0.0.1:1', 'sha1')}.json`]:
        '{"accessToken":"login","expiresAt":"2999-01-01T00:00:00Z"}',
    };
    const { user, origin } = await bucketWith(named('k'), { AWS_ENDPOINT_URL_SSO: portal.base });
    for (const [path, content] of Object.entries(files)) user.write(path, content);
    await user.succeeds('s3://data/k');
    expect(signerOf(origin.calls[0]).key).toBe('SSO');
  });

  test('come from a file whose path holds a variable, before a console login, with the old name of the token', async () => {
    const { user, origin } = await bucketWith(named('k'), { AWS_SHARED_CREDENTIALS_FILE: '$HOME/keys' });
    user.write('keys', `[default]\n${keysFor('FILE')}\naws_security_token = old\n`);
    user.write('.aws/config', '[default]\nlogin_session = arn:aws:iam::1:user/me\n');
    await user.succeeds('s3://data/k');
    const [call] = origin.calls;
    expect([signerOf(call).key, call.request.headers['x-amz-security-token']]).toEqual(['FILE', 'old']);
  });

  describe('of a web identity', () => {
    const xml = `<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials><AccessKeyId>WEB</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken><Expiration>2999-01-01T00:00:00Z</Expiration></Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`;
    async function withSts(answer: (call: Call, form: URLSearchParams) => unknown) {
      const sts = await serve(async (call) => answer(call, new URLSearchParams(await text(call.request))));
      const bucket = await bucketWith(named('k'), {
        AWS_ENDPOINT_URL_STS: sts.base,
        AWS_WEB_IDENTITY_TOKEN_FILE: 'identity',
        AWS_ROLE_ARN: 'arn:aws:iam::1:role/r',
      });
      bucket.user.write('identity', 'the-identity-token');
      bucket.user.write('.aws/credentials', `[default]\n${keysFor('FILE')}`);
      return { ...bucket, sts };
    }

    test("come before the profile's keys, and through the proxy", async () => {
      const { user, origin, sts } = await withSts((call, form) =>
        call.answer(form.get('WebIdentityToken') === 'the-identity-token' ? 200 : 400, {}, xml),
      );
      const proxy = await httpProxy();
      await user.succeeds(`s3://data/k --proxy ${proxy.address}`);
      expect([signerOf(origin.calls[0]).key, proxy.seen[0]]).toEqual(['WEB', `POST ${sts.base}/`]);
    });

    test('are waited for no longer than the timeout', async () => {
      const { user } = await withSts(() => {});
      const { code, stderr } = await user.begin('s3://data/k --timeout 1 --retries 0').ended;
      // On a busy machine, the time may be up while the provider is still being loaded.
      expect(`${code} ${stderr}`).toMatch(/^2 .*AWS's provider failed|^4 .*gave no answer for 1/s);
    });

    test('are refused without a word of the token', async () => {
      const { user } = await withSts((call) => refuse(call, 400, 'InvalidIdentityToken the-identity-token'));
      const said = await user.fails(2, 's3://data/k -v');
      expect([said.includes('InvalidIdentityToken'), said.includes('the-identity-token')], said).toEqual([true, false]);
    });
  });

  test('that can no longer be found stay in use, and are looked for again', async () => {
    const supply = [{ key: 'first' }, undefined, undefined, undefined, { key: 'second' }];
    const keys = new Renewing(async () => supply.shift());
    const first = await keys.get(undefined);
    expect([await keys.replace(first, undefined), await keys.get(undefined)]).toEqual([false, first]);
    expect([await keys.replace(first, undefined), await keys.get(undefined)]).toEqual([true, { key: 'second' }]);
  });

  test('are left out with --no-sign-request', async () => {
    const { user, origin } = await bucketWith(named('k'));
    await user.succeeds('s3://data --no-sign-request');
    expect(origin.calls.map(signerOf)).toEqual([{}, {}]);
  });

  test.each(['utf8', 'utf16le'])('are read from a file that Notepad saved in %s', async (encoding) => {
    const text = `\ufeff; mine\n[ default ]\n${keysFor('NOTE').toUpperCase()}`.replaceAll('\n', '\r\n');
    expect(await signedWith({ '.aws/credentials': Buffer.from(text, encoding) })).toMatchObject({ key: 'NOTE' });
  });

  test('come from one run of credential_process for all files', async () => {
    const { user, origin } = await bucketWith(named(...'abcde'), {});
    const keys = { Version: 1, AccessKeyId: 'RUN', SecretAccessKey: 's', Expiration: '2999-01-01T00:00:00Z' };
    user.write('.aws/config', PROCESS);
    user.write('keys.cjs', `require('fs').appendFileSync('runs', 'x'); console.log('${JSON.stringify(keys)}');`);
    await user.succeeds('s3://data');
    expect(new Set(origin.calls.map((call) => signerOf(call).key))).toEqual(new Set(['RUN']));
    expect(user.saved().runs).toBe('x');
  });

  test("come from a container's role through AWS's provider", async () => {
    const keys = { AccessKeyId: 'ROLE', SecretAccessKey: 's', Token: 't', Expiration: '2999-01-01T00:00:00Z' };
    const agent = await serve((call) => call.answer(200, {}, JSON.stringify(keys)));
    const signed = await signedWith({}, { AWS_CONTAINER_CREDENTIALS_FULL_URI: agent.url });
    expect(signed).toMatchObject({ key: 'ROLE', token: 't' });
  });

  const sso = 'sso_start_url = http://127.0.0.1:1\nsso_region = x\nsso_account_id = 1\nsso_role_name = r';
  test.each([
    [{ AWS_ACCESS_KEY_ID: 'A' }, {}, 'lack AWS_SECRET_ACCESS_KEY'],
    [{ AWS_PROFILE: 'typo' }, {}, '"typo" is in neither shared file'],
    [{ ...KEYS, AWS_SESSION_TOKEN: 'hush\nhush' }, {}, 'holds a space, a line break'],
    [{}, { '.aws/config': PROCESS, 'keys.cjs': 'console.log("hush")' }, 'did not print JSON'],
    [
      {},
      { '.aws/config': PROCESS, 'keys.cjs': 'console.log("hush"); console.error("Log in"); process.exit(4)' },
      'exit code 4: "Log in"',
    ],
    [{}, { '.aws/config': `[default]\n${sso}` }, 'aws sso login'],
  ])('that cannot be had from %j and %j stop the run before any request', async (env, files, message) => {
    const { user, origin } = await bucketWith(named('k'), env);
    for (const [path, text] of Object.entries(files)) user.write(path, text);
    const said = await user.fails(2, 's3://data/');
    expect([said.includes(message), said.includes('hush'), origin.calls], said).toEqual([true, false, []]);
  });

  test('appear in no output or record, even when the server repeats them', async () => {
    const token = 'session-token-0123456789';
    const bucket = await bucketWith(named('a', 'b'), { ...KEYS, AWS_SESSION_TOKEN: token });
    bucket.intercept = (call) => call.path.endsWith('/b') && refuse(call, 400, `InvalidToken ${token}`);
    const said = await bucket.user.fails(8, 's3://data -v --failed failed');
    expect(said).toContain('InvalidToken');
    expect(said + JSON.stringify(bucket.user.saved())).not.toMatch(/session-token|never\/shown|Signature=/);
  });

  test("of AWS's are not offered to Google, and its own HMAC keys are", async () => {
    const profile = { name: 'default', settings: new Map(), services: new Map() };
    const keysIn = (keys) => {
      const env = { ...keys, AWS_EC2_METADATA_DISABLED: 'true' };
      return findKeys(env, new Endpoint('gs', env, profile), undefined);
    };
    expect(await keysIn(KEYS)).toBeUndefined();
    expect(await keysIn({ ...KEYS, AWS_ACCESS_KEY_ID: 'GOOG1E' })).toMatchObject({ accessKeyId: 'GOOG1E' });
  });

  test('are renewed before they expire, and serve to their end if that fails', async () => {
    vi.useFakeTimers({ toFake: ['Date'], now: 0 });
    onTestFinished(() => void vi.useRealTimers());
    const MINUTE = 60_000;
    const supply = ['first', 'second'];
    const keys = new Renewing(async () => {
      if (supply.length === 0) throw new Error('No more');
      return { accessKeyId: supply.shift(), expiration: new Date(Date.now() + 60 * MINUTE) };
    });
    const at = async (minute: number) => {
      vi.setSystemTime(minute * MINUTE);
      return (await keys.get(undefined)).accessKeyId;
    };
    expect([await at(0), await at(54), await at(56), await at(115)]).toEqual(['first', 'first', 'second', 'second']);
    await expect(at(117)).rejects.toThrow('No more');
  });
});

test.each([
  ['endpoint_url = URL'],
  ['s3 =\n  endpoint_url = URL\nendpoint_url = http://127.0.0.1:1'],
  [
    'services = mine\nendpoint_url = http://127.0.0.1:1\n[services mine]\nsqs =\n  endpoint_url = x\ns3 =\n  endpoint_url = URL',
  ],
])('the endpoint is read from a profile with %j', async (settings) => {
  const { user, origin } = await bucketWith(named('k'));
  user.write('.aws/config', `[default]\n${settings.replace('URL', origin.base)}`);
  // Were the profile passed over, the request would end at this proxy rather than at AWS.
  await user.succeeds('s3://data/k', { AWS_ENDPOINT_URL: undefined, https_proxy: 'http://127.0.0.1:1' });
  expect(origin.calls).toHaveLength(1);
});

test('a refusal that meets a file in the middle of its rewriting still gets the new credentials', async () => {
  const reads = [{ key: 'old' }, undefined, { key: 'new' }];
  const renewing = new Renewing<object>(async () => reads.shift());
  const old = await renewing.get(undefined);
  expect([await renewing.replace(old, undefined), await renewing.get(undefined)]).toEqual([true, { key: 'new' }]);
});
