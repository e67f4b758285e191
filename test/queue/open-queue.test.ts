import { once } from 'node:events';
import { createServer } from 'node:net';
import { inspect } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { openQueue } from '../../src/queue/index.js';
import { redisAddressOf } from '../../src/queue/redis/redis-address.js';
import { run } from '../support/command.js';
import { scratch } from '../support/scratch.js';

test.each([
  ['redis://host', { host: 'host', port: 6379, db: 0, username: undefined, password: undefined, tls: undefined }],
  ['redis://me:a%2Fb%@[::1]:7000/3', { host: '::1', port: 7000, db: 3, username: 'me', password: 'a/b%' }],
  ['rediss://word@host/', { username: undefined, password: 'word', tls: { servername: 'host' } }],
])('reads %s', async (redis, options) => {
  expect((await redisAddressOf({ redis })).options).toMatchObject(options);
});

test.each(['secret', 'http://:secret@host', 'redis://:sec/secret@host', 'redis://host?password=secret', 'redis://'])(
  'refuses %s without quoting it',
  async (redis) => {
    const error = await redisAddressOf({ redis }).catch((thrown) => thrown);
    expect(error.code).toBe('INVALID_INPUT');
    expect(inspect(error)).not.toContain('secret');
  },
);

test('gives up on a server that says nothing', async () => {
  const server = createServer((socket) => socket.on('error', () => {})).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const redis = `redis://127.0.0.1:${server.address().port}`;
  await expect(openQueue({ redis, name: 'a:b' })).rejects.toThrow('A queue name has');
  await expect(openQueue({ redis })).rejects.toMatchObject({
    code: 'NETWORK',
    message: expect.stringMatching(/TIMEDOUT/),
  });
});

test.each([
  ['status', /--redis/],
  ['add', /-i/],
  ['wrok', /Did you mean work/],
  ['redis://:secret@host', /Unknown command/],
  ['status redis://:secret@host', /Too many arguments/],
])('queue %s is a usage error', async (line, reason) => {
  const { code, stderr } = await run(['queue', ...line.split(' ')], scratch());
  expect([code, stderr]).toEqual([2, expect.stringMatching(reason)]);
  expect(stderr).not.toContain('secret');
});
