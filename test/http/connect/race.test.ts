import { createServer, Socket } from 'node:net';
import { expect, test } from 'vitest';
import { Addresses } from '../../../src/http/connect/addresses.js';
import { raceAddresses } from '../../../src/http/connect/race.js';
import { listen, never } from '../../support/http.js';

/** Races addresses that connect after the given milliseconds, or never. */
async function race(delays: Record<string, number | undefined>, signal = never) {
  const port = await listen(createServer());
  const addresses = new Addresses(Object.keys(delays));
  const sockets: Record<string, Socket> = {};
  const open = (address) => {
    sockets[address] = new Socket();
    if (delays[address] !== undefined) setTimeout(() => sockets[address].connect(port, '127.0.0.1'), delays[address]);
    return sockets[address];
  };
  return { addresses, sockets, outcome: await raceAddresses(addresses, open, signal).catch((error) => error) };
}

test('an address that never answers is overtaken, and tried last from then on', async () => {
  const { addresses, sockets, outcome } = await race({ '::1': undefined, '127.0.0.1': 0 });
  expect(outcome).toBe(sockets['127.0.0.1']);
  expect(sockets['::1'].destroyed).toBe(true);
  expect(addresses.nextOrder()).toEqual(['127.0.0.1', '::1']);
});

test('a far server is still awaited after the next address has started', async () => {
  const { sockets, outcome } = await race({ '::1': 600, '127.0.0.1': undefined });
  expect(outcome).toBe(sockets['::1']);
  expect(sockets['127.0.0.1'].destroyed).toBe(true);
});

test('an abort closes every attempt', async () => {
  const { sockets, outcome } = await race({ '::1': undefined, '127.0.0.1': undefined }, AbortSignal.timeout(400));
  expect(outcome.name).toBe('TimeoutError');
  expect(Object.values(sockets).every((socket) => socket.destroyed)).toBe(true);
});

test('a host that has answered before is tried afresh until it answers again', async () => {
  const port = await listen(createServer());
  const addresses = new Addresses(['127.0.0.1']);
  addresses.retries.answered(0, 1);
  const sockets: Socket[] = [];
  const open = () => {
    const socket = new Socket();
    return sockets.push(socket) === 3 ? socket.connect(port, '127.0.0.1') : socket;
  };
  const winner = await raceAddresses(addresses, open, never);
  expect(sockets.map((socket) => socket.destroyed)).toEqual([true, true, false]);
  winner.destroy();
});
