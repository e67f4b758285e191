import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { QueueConnection } from '../../src/queue/redis/connection.js';
import { echo, notFound, paths } from '../batch/job.js';
import { startRedis } from '../support/redis.js';
import { queueJob, until } from './queue-job.js';

function admin({ url }) {
  const client = new Redis(url).on('error', () => {});
  onTestFinished(() => client.disconnect());
  return client;
}

/** An address like a provider's primary endpoint: new connections go to `target`, and old ones stay where they are. */
async function endpoint(target: { port: number }) {
  const named = { target, url: '' };
  const server = createServer((socket) => pipeline(socket, connect(named.target.port, '127.0.0.1'), socket, () => {}));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  named.url = `redis://127.0.0.1:${server.address().port}`;
  return named;
}

test('busy and idle workers follow a failover to the new primary', async () => {
  const { origin, answers, redis, add, command, queue, saved } = await queueJob('--repl-diskless-sync-delay', '0');
  const replica = await startRedis(() => ['--replicaof', '127.0.0.1', `${redis.port}`]);
  const [old, next] = [admin(redis), admin(replica)];
  await until(async () => (await next.info('replication')).includes('master_link_status:up'));
  const primary = await endpoint(redis);
  let hasFailedOver = false;
  answers['*'] = (call) => until(() => call.number <= 10 || hasFailedOver).then(() => echo(call));
  await add(paths(40));
  const busy = command(`work -d data -j 3 --until-empty --redis ${primary.url}`);
  const idle = command(`work -d other --name other --redis ${primary.url}`);
  await until(async () => origin.calls.length === 13 && (await old.info('clients')).includes('blocked_clients:1'));

  await old.call('FAILOVER');
  await until(async () => (await next.role())[0] === 'master');
  hasFailedOver = true;
  await until(() => busy.stderr.includes('takes no writes'));
  primary.target = replica;

  expect((await busy.ended).code).toBe(0);
  expect(Object.values(saved()).sort()).toEqual(paths(40).sort());
  await until(async () => (await queue.status()).finished === 40);
  const adder = command(`add -i - --name other --redis ${primary.url}`);
  adder.child.stdin.end(`${origin.base}/late\n`);
  await until(async () => (await next.hlen('rangefetch:other:files')) === 1);
  expect([busy, idle].map(({ stderr }) => stderr.match(/Lost Redis/g).length)).toEqual([1, 1]);
});

test('on a replica, status reads and add waits until it is promoted', async () => {
  const { redis, list, command } = await queueJob('--replicaof', '127.0.0.1', '0');
  expect(await command('status').ended).toMatchObject({ code: 0, stderr: '' });
  list(paths(3));
  const adder = command('add -i list');
  await until(() => adder.stderr.includes('takes no writes'));
  await sleep(600);
  await admin(redis).replicaof('NO', 'ONE');
  expect(await adder.ended).toMatchObject({ code: 0, stdout: '3 added, 0 already there, 0 invalid\n' });
});

test.each(['-info', '-@dangerous -@admin -client'])(
  'every command works quietly under an ACL with %s',
  async (rules) => {
    const { answers, redis, list, command, saved } = await queueJob();
    await admin(redis).call('ACL', 'SETUSER', 'fetcher', 'on', '>word', '~rangefetch:*', '+@all', ...rules.split(' '));
    const as = `--redis ${redis.url.replace('//', '//fetcher:word@')}`;
    answers['/f1'] = notFound;
    list(paths(2));
    expect(await command(`add -i list ${as}`).ended).toMatchObject({ code: 0, stderr: '' });
    expect((await command(`work -d data --until-empty ${as}`).ended).code).toBe(8);
    delete answers['/f1'];
    for (const line of ['retry', 'work -d data --until-empty -q', 'status --files'])
      expect(await command(`${line} ${as}`).ended).toMatchObject({ code: 0, stderr: '' });
    expect(saved()).toEqual({ f0: '/f0', f1: '/f1' });
  },
);

test('a worker that Redis refuses a job stops and says why', async () => {
  const { redis, add, work } = await queueJob();
  await add(['/a']);
  await admin(redis).call('ACL', 'SETUSER', 'default', '-rpoplpush');
  await expect(work()).rejects.toThrow(/Redis at .* (refused|denied)/);
});

async function connected() {
  const made = await queueJob();
  const link = await QueueConnection.open({ redis: made.redis.url });
  onTestFinished(() => link.close());
  return { ...made, link };
}

test('calls of a script in one turn share a request, run in order, and each get their own reply', async () => {
  const { link } = await connected();
  const swap = {
    keys: ['held'],
    lua: `function(field, value)
      local before = redis.call('HGET', KEYS[1], field)
      redis.call('HSET', KEYS[1], field, value)
      if before then return before end
    end`,
  };
  const calls = [
    ['a', 1],
    ['a', 2],
    ['b', ''],
    ['a', 3],
    ['b', 4],
  ];
  await link.redis.config('RESETSTAT');
  expect(await Promise.all(calls.map((call) => link.run(swap, ...call)))).toEqual([null, '1', null, '2', '']);
  expect(await link.redis.info('commandstats')).toContain('cmdstat_eval:calls=1,');
  expect(await link.run(swap, 'a', 5)).toBe('3');
});

test('a refused request fails all of its calls, and not the next', async () => {
  const { link } = await connected();
  const increase = { keys: ['sum'], lua: "function(step) return redis.call('INCRBY', KEYS[1], step) end" };
  const replies = await Promise.allSettled([link.run(increase, 'many'), link.run(increase, 1)]);
  expect(replies).toMatchObject(Array(2).fill({ reason: { code: 'BAD_RESPONSE' } }));
  expect(await link.run(increase, 2)).toBe(2);
});
