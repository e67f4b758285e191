import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Host } from '../../src/hosts/host.js';
import { Mirror } from '../../src/schedule/mirror.js';
import { Scheduler } from '../../src/schedule/scheduler.js';
import { KiB, type Link, MiB } from './network.js';
import { fixedSplit, type Server, simulate, type World } from './simulation.js';

// All times here are simulated, so no result depends on the machine.
const SIZE = 256 * MiB;
const LINK = 48 * MiB;
const MBIT = 125_000;

const capped = (rate: number) => () => ({ rate });
const paced = (link: Partial<Link> = {}): Link => ({ rate: LINK, roundTrip: 30, queue: 4, hasTcp: false, ...link });

function play(servers: Server[], world: Partial<World> = {}) {
  const report = simulate({ size: SIZE, link: paced(), servers, ...world });
  return { ...report, slowdown: report.time / ((1000 * SIZE) / LINK) };
}

describe('over TCP', () => {
  test.each<[string, number, Link]>([
    ['fibre', 64 * MiB, { rate: 100 * MBIT, roundTrip: 20, queue: 50 }],
    ['DSL with a long queue', 10 * MiB, { rate: 10 * MBIT, roundTrip: 30, queue: 1000 }],
    ['a link that is done with it in slow start', 20 * MiB, { rate: 300 * MBIT, roundTrip: 80 }],
  ])('one connection is enough for %s, so a file costs one request', (_, size, link) => {
    const report = simulate({ size, link });
    expect(report.requests).toBe(1);
    expect(report.time).toBeLessThan(1.05 * fixedSplit({ size, link }, 1) + 200);
  });

  test.each([20, 25, 30, 40])('the burst after a loss on a full link of %i ms is not taken for room', (roundTrip) => {
    const link = { rate: 50 * MBIT, roundTrip, queue: 2 * roundTrip };
    expect(simulate({ size: 24 * MiB, link }).requests).toBe(1);
  });

  test('a full link whose rate drops stays with one connection', () => {
    const rate = (now: number) => (now < 1200 ? 200 : 40) * MBIT;
    expect(simulate({ size: 60 * MiB, link: { rate, roundTrip: 40 } }).mostAtOnce).toBe(1);
  });

  test('a link that was seen to be full costs one request though its rate drops', () => {
    const rate = (now: number) => (now < 3000 ? 100 : 30) * MBIT;
    expect(simulate({ size: 64 * MiB, link: { rate, roundTrip: 20, queue: 50 } }).requests).toBe(1);
  });

  test.each<[string, number, Link]>([
    ['a near link', 40 * MiB, { rate: 50 * MBIT, roundTrip: 40, loss: 0.01 }],
    ['a far link', 160 * MiB, { rate: 200 * MBIT, roundTrip: 150, loss: 0.001 }],
  ])('loss on %s is met with more connections', (_, size, link) => {
    const report = simulate({ size, link });
    expect(report.time).toBeLessThan(0.5 * fixedSplit({ size, link }, 1));
    expect(report.time).toBeLessThan(1.05 * fixedSplit({ size, link }, 16) + 200);
    expect(report.requests).toBeLessThanOrEqual(80);
  });

  test.each([
    ['from its first byte', 0],
    ['after a while', 8 * MiB],
  ])('a server that throttles each response in bursts %s does not hold the link back', (_, rateAfter) => {
    const servers = [{ connection: () => ({ rate: MiB, isBursty: true, rateAfter }) }];
    const report = simulate({ size: 192 * MiB, link: { rate: 200 * MBIT, roundTrip: 30 }, servers });
    expect(report.time).toBeLessThan((1.5 * 1000 * 192 * MiB) / (200 * MBIT));
  });

  test('a first guess far away is raised when the server caps each connection', () => {
    const servers = [{ connection: capped((50 * MBIT) / 12) }];
    const link = { rate: 50 * MBIT, roundTrip: 100, queue: 50 };
    expect(simulate({ size: 30 * MiB, link, servers }).mostAtOnce).toBeGreaterThanOrEqual(12);
  });

  test('a limit on requests leaves it no slower than one connection', () => {
    const link = { rate: 100 * MBIT, roundTrip: 40, loss: 0.0005 };
    const world = { size: 96 * MiB, link, servers: [{ requestBudget: 10 }] };
    expect(simulate(world).time).toBeLessThan(fixedSplit(world, 1));
  });

  test('a server that counts requests gets long runs', () => {
    const link = { rate: 100 * MBIT, roundTrip: 40, loss: 0.0005 };
    const world = { size: 240 * MiB, link, servers: [{ requestBudget: 10 }] };
    expect(simulate(world).time).toBeLessThan(1.12 * fixedSplit(world, 10));
  });

  test('a large file far away costs no more requests than a middling one', () => {
    expect(simulate({ size: 320 * MiB, link: { rate: 400 * MBIT, roundTrip: 100 } }).requests).toBeLessThanOrEqual(80);
  });

  test('far away, a quick processor hashes at the end, and a slow one has the runs kept in order', () => {
    const world = { size: 320 * MiB, link: { rate: 400 * MBIT, roundTrip: 100 } };
    const [quick, slow] = [simulate({ ...world, hashing: 1.4 * MiB }), simulate(world)];
    expect(quick.requests).toBeLessThan(0.7 * slow.requests);
    expect(slow.time - slow.lastByteAt).toBeLessThan(1000);
  });

  test('a satellite link gets no connections that would be up to speed only when the file is done', () => {
    expect(simulate({ size: 36 * MiB, link: { rate: 30 * MBIT, roundTrip: 600 } }).mostAtOnce).toBeLessThanOrEqual(20);
  });

  test('a small file on a slow link costs one request, though it takes long', () => {
    const link = { rate: 10 * MBIT, roundTrip: 30, queue: 1000 };
    expect(simulate({ size: 16 * MiB, link }).requests).toBe(1);
  });

  test.each([1, 2, 3, 4])('a small file on a thin link that loses packets gets few connections (seed %i)', (seed) => {
    const world = { size: 1.5 * MiB, link: { rate: 0.8 * MBIT, roundTrip: 200, queue: 2000, loss: 0.02, seed } };
    const { mostAtOnce, time } = simulate(world);
    expect(mostAtOnce).toBeLessThanOrEqual(4);
    expect(time).toBeLessThan(1.1 * fixedSplit(world, 1));
  });

  test('keeps up with the better of one and sixteen fixed connections on all sorts of links', () => {
    const shapes = fc.record({
      mbit: fc.integer({ min: 5, max: 300 }),
      roundTrip: fc.integer({ min: 10, max: 200 }),
      queueTrips: fc.constantFrom(0.5, 1, 4),
      loss: fc.constantFrom(0, 0, 0.0005, 0.005),
      needed: fc.constantFrom(1, 1, 4, 12),
      seconds: fc.integer({ min: 4, max: 12 }),
    });
    const ratios = fc.sample(shapes, { seed: 5, numRuns: 40 }).map((shape, seed) => {
      const { mbit, roundTrip, queueTrips, loss, needed, seconds } = shape;
      const rate = mbit * MBIT;
      const link = { rate, roundTrip, queue: queueTrips * roundTrip, loss, seed };
      const world = { size: seconds * rate, link, servers: [needed > 1 ? { connection: capped(rate / needed) } : {}] };
      const { time, mostAtOnce } = simulate(world);
      expect(mostAtOnce).toBeLessThanOrEqual(32);
      return time / (fixedSplit(world, 1, fixedSplit(world, 16)) + 200);
    });
    ratios.sort((a, b) => a - b);
    expect(ratios[ratios.length / 2]).toBeLessThan(1.05);
    expect(ratios.at(-1)).toBeLessThan(1.5);
  });
});

describe('filling a paced link', () => {
  test.each<[string, Server, number]>([
    ['one connection fills it', {}, 1.08],
    ['each connection is capped', { connection: capped(2 * MiB) }, 1.25],
    ['some connections crawl', { connection: (n) => ({ rate: n % 4 === 2 ? 128 * KiB : 8 * MiB }) }, 1.15],
    ['the first connection crawls', { connection: (n) => ({ rate: n % 2 === 1 ? 128 * KiB : 8 * MiB }) }, 1.15],
    ['some go silent', { connection: (n) => ({ rate: 8 * MiB, silentAfter: n % 5 === 3 ? MiB : Infinity }) }, 1.15],
    ['all are reset', { connection: () => ({ rate: 8 * MiB, resetAfter: 3 * MiB }) }, 1.15],
    ['the server takes six requests', { mostRequests: 6, connection: capped(10 * MiB) }, 1.15],
  ])('keeps near the limit when %s', (_, server, most) => {
    expect(play([server]).slowdown).toBeLessThan(most);
  });

  test('keeps near the limit when round trips are long', () => {
    expect(play([{ connection: capped(8 * MiB) }], { link: paced({ roundTrip: 150 }) }).slowdown).toBeLessThan(1.3);
  });

  describe('finishes in good time whatever goes wrong with connections', () => {
    const shapes = fc.record({
      link: fc.integer({ min: 6, max: 100 }).map((rate) => rate * MiB),
      roundTrip: fc.integer({ min: 4, max: 200 }),
      needed: fc.integer({ min: 1, max: 16 }),
      fault: fc.constantFrom('crawl', 'silence', 'reset', 'limit'),
      every: fc.integer({ min: 2, max: 6 }),
    });
    test.each(fc.sample(shapes, { seed: 5, numRuns: 50 }))('%j', ({ link, roundTrip, needed, fault, every }) => {
      const rate = link / needed;
      const connection = (n: number) => ({
        rate: fault === 'crawl' && n % every === 1 ? rate / 60 : rate,
        silentAfter: fault === 'silence' && n % every === 1 ? 200 * KiB : Infinity,
        resetAfter: fault === 'reset' ? MiB + (30 * rate * roundTrip) / 1000 : Infinity,
      });
      const servers = [{ connection, mostRequests: fault === 'limit' ? needed + 1 : Infinity }];
      const report = simulate({ size: 8 * link, link: paced({ rate: link, roundTrip }), servers });
      // A crawl shows only after a few TLS records, and part of the file is hashed at the end.
      const noticing = fault === 'crawl' ? (1000 * 48 * KiB) / (rate / 60) : 0;
      expect(report.time).toBeLessThan(1.2 * 8000 + 16 * roundTrip + noticing + (8 * link) / (0.5 * MiB));
      expect(report.mostAtOnce).toBeLessThanOrEqual(32);
    });
  });
});

describe('the number of connections', () => {
  test('returns to one, or a trial of two, when one fills a link that has no queue to show it', () => {
    expect(play([{}], { size: 4 * SIZE }).lastAtOnce).toBeLessThanOrEqual(2);
  });

  test.each([20, 50])('rises when each is capped at %i KiB/s', (rate) => {
    const report = play([{ connection: capped(rate * KiB) }], { size: 2 * MiB });
    expect(report.time).toBeLessThan((2.2 * 1000 * 256) / rate);
  });

  test('stays at one in a crowd of files, and rises at once when the crowd has gone', () => {
    const playUntil = (crowdedUntil: number) => play([{ connection: capped(MiB) }], { size: 3 * MiB, crowdedUntil });
    expect(playUntil(Infinity).requests).toBe(1);
    expect(playUntil(1000).time).toBeLessThan(1800);
  });

  test('never passes the ceiling', () => {
    expect(play([{ connection: capped(2 * MiB) }], { ceiling: 5 }).mostAtOnce).toBe(5);
  });

  test('rises again when the link gets wider', () => {
    const link = paced({ rate: (now) => (now < 4000 ? 4 * MiB : LINK) });
    expect(play([{ connection: capped(4 * MiB) }], { size: 4 * SIZE, link }).time).toBeLessThan(32_000);
  });

  test('is tried higher ever more rarely while the server refuses', () => {
    const report = play([{ mostRequests: 2, connection: capped(2 * MiB) }]);
    expect(report.time).toBeGreaterThan(60_000);
    expect(report.refusals).toBeLessThan(15);
  });

  test('rises again when the server stops refusing', () => {
    const mostRequests = (now: number) => (now < 2000 ? 1 : Infinity);
    expect(play([{ mostRequests, connection: capped(4 * MiB) }]).time).toBeLessThan(11_500);
  });
});

describe('lagging connections', () => {
  test('a new connection is given its time, though all recent answers came on open ones', () => {
    const { pace } = new Mirror(0, new Host(32));
    for (let answer = 0; answer < 20; answer++) pace.answered(150, 150);
    expect(pace.allowedWait).toBeGreaterThan(4 * 150);
  });

  test('the only mirror is checked when it is in doubt, though a stalled run still holds on', () => {
    const mirror = new Mirror(0, new Host(32));
    const task = {
      mirrors: [mirror],
      missing: [{ start: 0, end: MiB }],
      pieceSize: 256 * KiB,
      hashingSpeed: () => MiB,
    };
    const scheduler = new Scheduler({ ...task, ceiling: 32, window: Infinity }, 0);
    mirror.apply('admit');
    scheduler.answered(scheduler.adopt(mirror, 0), MiB, 10);
    mirror.apply('doubt');
    expect(scheduler.plan(20)).toEqual([{ kind: 'check', mirror }]);
  });

  test('a steady 20 kB/s link causes no churn', () => {
    const report = play([{}], { size: 4 * MiB, link: paced({ rate: 20_000, queue: 1000 }) });
    expect(report.replaced).toBeLessThanOrEqual(1);
    expect(report.connections).toBeLessThanOrEqual(10);
  });

  test('a link that slows down for all connections causes no churn', () => {
    const link = paced({ rate: (now) => (now < 3000 ? LINK : 2 * MiB) });
    expect(play([{ connection: capped(8 * MiB) }], { link }).replaced).toBeLessThanOrEqual(2);
  });

  test('an outage is met with ever fewer attempts', () => {
    const report = play([{}], { link: paced({ rate: (now) => (now > 2000 && now < 30_000 ? 0 : LINK) }) });
    expect(report.replaced).toBeLessThan(50);
    expect(report.time).toBeLessThan(36_000);
  });

  test('requests that go unanswered leave the link busy however many there are', () => {
    const connection = (n: number) => ({ rate: 8 * MiB, resetAfter: 2 * MiB, isMute: n % 3 === 0 });
    expect(play([{ connection }]).lastByteAt).toBeLessThan((1.25 * 1000 * SIZE) / LINK);
  });

  test('a lone connection that hardly moves is raced, but only once', () => {
    const size = 200 * KiB;
    const firstCrawls = (n: number) => ({ rate: n === 1 ? 4 * KiB : MiB });
    expect(play([{ connection: firstCrawls }], { size }).time).toBeLessThan(10_000);
    expect(play([{ connection: capped(4 * KiB) }], { size }).requests).toBe(2);
  });

  test('the only connection allowed is replaced when it goes silent', () => {
    const connection = (n: number) => ({ rate: 4 * MiB, silentAfter: n === 1 ? MiB : Infinity });
    const report = play([{ connection }], { size: 4 * MiB, ceiling: 1 });
    expect(report.time).toBeLessThan(12_000);
    expect(report.mostAtOnce).toBe(1);
  });

  test('a lone connection that goes silent in its last piece is raced after the pause that a throttle may make', () => {
    const connection = (n: number) => ({ rate: 4 * MiB, silentAfter: n === 1 ? 128 * KiB : Infinity });
    expect(play([{ connection }], { size: 200 * KiB }).time).toBeLessThan(1700);
  });
});

describe('mirrors', () => {
  test('each mirror contributes in proportion to its speed', () => {
    const { bytesByServer, slowdown } = play([8, 16, 24].map((rate) => ({ rate: rate * MiB })));
    for (const [index, bytes] of bytesByServer.entries()) expect(bytes / SIZE).toBeCloseTo((index + 1) / 6, 1);
    expect(slowdown).toBeLessThan(1.25);
  });

  test('a crawling first mirror holds up neither the end nor the finished prefix', () => {
    const report = play([{ connection: capped(128 * KiB) }, { connection: capped(8 * MiB) }]);
    expect(report.slowdown).toBeLessThan(1.15);
    expect(report.greatestLag).toBeLessThan(SIZE / 2);
  });
});

describe('a stream', () => {
  test('stays within its window and near the limit when connections crawl', () => {
    const connection = (n: number) => ({ rate: n % 4 === 2 ? 128 * KiB : 8 * MiB });
    const report = play([{ connection }], { stream: { window: 16 * MiB } });
    expect(report.greatestLag).toBeLessThanOrEqual(16 * MiB);
    expect(report.slowdown).toBeLessThan(1.2);
  });

  test('does not take a slow reader for slow connections', () => {
    const report = play([{ connection: capped(8 * MiB) }], { stream: { window: 32 * MiB, rate: 2 * MiB } });
    expect(report.replaced).toBe(0);
    expect(report.sent).toBeLessThan(1.01);
  });
});
