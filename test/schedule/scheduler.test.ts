import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { KiB, MiB, type Server, simulate, type World } from './simulation.js';

// All times here are simulated, so no result depends on the machine.
const SIZE = 256 * MiB;
const LINK = 48 * MiB;

const capped = (rate: number) => () => ({ rate });
const server = (traits: Partial<Server> = {}): Server => ({ roundTrip: 30, burst: 8 * KiB, ...traits });

function play(servers: Server[], world: Partial<World> = {}) {
  const report = simulate({ size: SIZE, link: LINK, servers, ...world });
  expect(report.isDone).toBe(true);
  return { ...report, slowdown: report.time / ((1000 * SIZE) / LINK) };
}

describe('filling the link', () => {
  test.each<[string, Partial<Server>, number]>([
    ['one connection fills it', {}, 1.04],
    ['each connection is capped', { connection: capped(2 * MiB) }, 1.15],
    ['round trips are long', { roundTrip: 150, connection: capped(8 * MiB) }, 1.25],
    ['connections start slowly', { roundTrip: 60, slowStart: true }, 1.2],
    ['some connections crawl', { connection: (n) => ({ rate: n % 4 === 2 ? 128 * KiB : 8 * MiB }) }, 1.08],
    ['the first connection crawls', { connection: (n) => ({ rate: n % 2 === 1 ? 128 * KiB : 8 * MiB }) }, 1.1],
    ['some go silent', { connection: (n) => ({ rate: 8 * MiB, silentAfter: n % 5 === 3 ? MiB : Infinity }) }, 1.08],
    ['all are reset', { connection: () => ({ rate: 8 * MiB, resetAfter: 3 * MiB }) }, 1.08],
    ['the server takes six requests', { mostRequests: 6, connection: capped(10 * MiB) }, 1.08],
  ])('keeps near the limit when %s', (_, traits, most) => {
    expect(play([server(traits)]).slowdown).toBeLessThan(most);
  });

  test('finishes any shape of link in good time, and wastes little on a healthy one', () => {
    const shapes = fc.record({
      link: fc.integer({ min: 6, max: 200 }).map((rate) => rate * MiB),
      roundTrip: fc.integer({ min: 4, max: 200 }),
      needed: fc.integer({ min: 1, max: 16 }),
      fault: fc.constantFrom('none', 'crawl', 'silence', 'reset', 'limit'),
      every: fc.integer({ min: 2, max: 6 }),
    });
    const property = fc.property(shapes, ({ link, roundTrip, needed, fault, every }) => {
      const rate = link / needed;
      const connection = (n: number) => ({
        rate: fault === 'crawl' && n % every === 1 ? rate / 60 : rate,
        silentAfter: fault === 'silence' && n % every === 1 ? 200 * KiB : Infinity,
        resetAfter: fault === 'reset' ? MiB + (30 * rate * roundTrip) / 1000 : Infinity,
      });
      const mostRequests = fault === 'limit' ? needed + 1 : Infinity;
      const size = 8 * link;
      const report = simulate({ size, link, servers: [server({ roundTrip, connection, mostRequests })] });
      expect(report.time).toBeLessThan(1.2 * 8000 + 16 * roundTrip);
      expect(report.mostAtOnce).toBeLessThanOrEqual(32);
      if (fault === 'none') expect(report.wasted).toBeLessThan(0.03 * size);
    });
    fc.assert(property, { seed: 5, numRuns: 150 });
  });
});

describe('the number of connections', () => {
  test('stays at few when one fills the link', () => {
    const report = play([server()], { size: 4 * SIZE });
    expect(report.mostAtOnce).toBeLessThanOrEqual(6);
    expect(report.meanAtOnce).toBeLessThan(3.5);
  });

  test.each([20, 50])('rises when each is capped at %i KiB/s, too slow for the first look', (rate) => {
    const report = play([server({ burst: 2 * KiB, connection: capped(rate * KiB) })], { size: 2 * MiB });
    expect(report.time).toBeLessThan((2.2 * 1000 * 256) / rate);
  });

  test('never passes the ceiling', () => {
    expect(play([server({ connection: capped(2 * MiB) })], { ceiling: 5 }).mostAtOnce).toBe(5);
  });

  test('rises again when the link gets wider', () => {
    const link = (now: number) => (now < 4000 ? 4 * MiB : LINK);
    expect(play([server({ connection: capped(4 * MiB) })], { size: 4 * SIZE, link }).time).toBeLessThan(32_000);
  });

  test('is tried higher ever more rarely while the server refuses', () => {
    const report = play([server({ mostRequests: 2, connection: capped(2 * MiB) })]);
    expect(report.time).toBeGreaterThan(60_000);
    expect(report.refusals).toBeLessThan(15);
  });

  test('rises again when the server stops refusing', () => {
    const mostRequests = (now: number) => (now < 2000 ? 1 : Infinity);
    expect(play([server({ mostRequests, connection: capped(4 * MiB) })]).time).toBeLessThan(11_000);
  });
});

describe('lagging connections', () => {
  test('a steady 20 kB/s link causes no churn', () => {
    const report = play([server({ burst: 2 * KiB })], { size: 4 * MiB, link: 20_000 });
    expect(report.replaced).toBe(0);
    expect(report.connections).toBeLessThanOrEqual(10);
  });

  test('a link that slows down for all connections causes no churn', () => {
    const link = (now: number) => (now < 3000 ? LINK : 2 * MiB);
    expect(play([server({ connection: capped(8 * MiB) })], { link }).replaced).toBeLessThanOrEqual(2);
  });

  test('an outage is met with ever fewer attempts', () => {
    const link = (now: number) => (now > 2000 && now < 30_000 ? 0 : LINK);
    const report = play([server()], { link });
    expect(report.replaced).toBeLessThan(50);
    expect(report.time).toBeLessThan(36_000);
  });

  test('requests that go unanswered cost little however many there are', () => {
    const connection = (n: number) => ({ rate: 8 * MiB, resetAfter: 2 * MiB, isMute: n % 3 === 0 });
    expect(play([server({ connection })]).slowdown).toBeLessThan(1.25);
  });

  test('a lone connection that hardly moves is raced, but only once', () => {
    const world = { size: 200 * KiB };
    const firstCrawls = (n: number) => ({ rate: n === 1 ? 2 * KiB : MiB });
    expect(play([server({ burst: 256, connection: firstCrawls })], world).time).toBeLessThan(6000);
    expect(play([server({ burst: 256 })], { ...world, link: 2 * KiB }).requests).toBe(2);
  });

  test('the only connection allowed is replaced when it goes silent', () => {
    const connection = (n: number) => ({ rate: 4 * MiB, silentAfter: n === 1 ? MiB : Infinity });
    const report = play([server({ connection })], { size: 4 * MiB, ceiling: 1 });
    expect(report.time).toBeLessThan(12_000);
    expect(report.mostAtOnce).toBe(1);
  });

  test('a lone connection that goes silent in its last piece is raced', () => {
    const connection = (n: number) => ({ rate: 4 * MiB, silentAfter: n === 1 ? 128 * KiB : Infinity });
    expect(play([server({ connection })], { size: 200 * KiB }).time).toBeLessThan(700);
  });
});

describe('mirrors', () => {
  test('each source contributes in proportion to its speed', () => {
    const { bytesByServer, slowdown } = play([8, 16, 24].map((rate) => server({ rate: rate * MiB })));
    for (const [index, bytes] of bytesByServer.entries()) expect(bytes / SIZE).toBeCloseTo((index + 1) / 6, 1);
    expect(slowdown).toBeLessThan(1.12);
  });

  test('a crawling first source holds up neither the end nor the finished prefix', () => {
    const report = play([server({ connection: capped(128 * KiB) }), server({ connection: capped(8 * MiB) })]);
    expect(report.slowdown).toBeLessThan(1.1);
    expect(report.greatestLag).toBeLessThan(SIZE / 2);
  });
});

describe('a stream', () => {
  test('stays within its window and near the limit when connections crawl', () => {
    const connection = (n: number) => ({ rate: n % 4 === 2 ? 128 * KiB : 8 * MiB });
    const report = play([server({ connection })], { stream: { window: 16 * MiB } });
    expect(report.greatestLag).toBeLessThanOrEqual(16 * MiB);
    expect(report.slowdown).toBeLessThan(1.2);
  });

  test('does not take a slow reader for slow connections', () => {
    const report = play([server({ connection: capped(8 * MiB) })], { stream: { window: 32 * MiB, rate: 2 * MiB } });
    expect(report.replaced).toBe(0);
    expect(report.wasted).toBeLessThan(0.01 * SIZE);
  });
});
