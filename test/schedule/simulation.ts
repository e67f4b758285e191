import assert from 'node:assert/strict';
import { RangefetchError } from '../../src/errors.js';
import { Host } from '../../src/hosts/host.js';
import { backoffDelay } from '../../src/hosts/retries.js';
import { Intervals } from '../../src/schedule/intervals.js';
import type { Run } from '../../src/schedule/run.js';
import { Scheduler, TICK } from '../../src/schedule/scheduler.js';
import { Source } from '../../src/schedule/source.js';

export const KiB = 1024;
export const MiB = 1024 * KiB;
const PIECE = 256 * KiB;
const STEP = 2;
const TOO_MANY = new RangefetchError('HTTP_STATUS', 'Too many.', { status: 429, transient: true });

/** Rates are in bytes a second, times in milliseconds. */
export interface Server {
  roundTrip: number;
  /** What the nth connection, counted from 1, can do. */
  connection?: (
    number: number,
    now: number,
  ) => { rate?: number; silentAfter?: number; resetAfter?: number; isMute?: boolean };
  /** For all of its connections together. */
  rate?: number;
  /** It answers 429 to a request beyond this many. */
  mostRequests?: number | ((now: number) => number);
  /** Bytes arrive this many at a time. */
  burst?: number;
  /** Whether a new connection's window doubles each round trip from 14 kB, as in TCP. */
  slowStart?: boolean;
}

export interface World {
  size: number;
  link: number | ((now: number) => number);
  servers: Server[];
  ceiling?: number;
  /** A reader behind a window of this many bytes, which takes bytes at this rate. */
  stream?: { window: number; rate?: number };
  giveUpAt?: number;
}

interface Connection {
  number: number;
  flowedFor: number;
}

interface Request {
  run: Run;
  server: number;
  connection: Connection;
  answerAt: number;
  offset: number;
  end: number;
  sent: number;
  credit: number;
}

/** Plays a download through the scheduler, on a model of servers and a link that they share. */
export function simulate(world: World) {
  const { size, servers, ceiling = 32, stream, giveUpAt = 600_000 } = world;
  const sources = servers.map((_, index) => new Source(index, new Host(ceiling)));
  const idle = servers.map((): Connection[] => []);
  const requests = new Set<Request>();
  const missing = new Intervals([{ start: 0, end: size }]);
  const checks: { source: Source; at: number }[] = [];
  const report = {
    time: 0,
    requests: 0,
    connections: 0,
    refusals: 0,
    replaced: 0,
    wasted: 0,
    mostAtOnce: 0,
    meanAtOnce: 0,
    bytesByServer: servers.map(() => 0),
    /** How far the finished prefix ever was behind the bytes held. */
    greatestLag: 0,
  };
  const opened = servers.map(() => 0);
  let read = 0;
  let now = 3 * servers[0].roundTrip;

  const layout = {
    sources,
    missing,
    pieceSize: PIECE,
    ceiling: ceiling * servers.length,
    window: stream?.window ?? Infinity,
  };
  const scheduler = new Scheduler(layout, now);
  const horizon = () => (stream ? read + stream.window : Infinity);
  const traitsOf = ({ server, connection }: Request) => servers[server].connection?.(connection.number, now) ?? {};

  function send(run: Run, end: number, delay = true) {
    const server = sources.indexOf(run.source);
    const warm = idle[server].pop();
    const connection = warm ?? { number: ++opened[server], flowedFor: 0 };
    const answerAt = now + (delay ? servers[server].roundTrip * (warm ? 1 : 3) : 0);
    requests.add({ run, server, connection, answerAt, offset: run.position, end, sent: 0, credit: 0 });
    report.requests++;
  }

  function finish(request: Request) {
    requests.delete(request);
    if (request.offset === request.end) idle[request.server].push(request.connection);
    // What was on its way when the connection was closed.
    else if (request.sent > 0)
      report.wasted += Math.min(request.end - request.offset, request.run.speed * servers[request.server].roundTrip);
    scheduler.end(request.run);
  }

  function plan() {
    for (const order of scheduler.plan(now, horizon())) {
      if (order.kind === 'check')
        checks.push({ source: order.source, at: now + 4 * servers[sources.indexOf(order.source)].roundTrip });
      else if (order.kind === 'start' && order.run.state !== 'over') send(order.run, order.run.reach);
      else if (order.kind === 'stop') {
        report.replaced++;
        for (const request of requests) if (request.run === order.run) finish(request);
      }
    }
  }

  function answer(request: Request) {
    const { run, server } = request;
    const { mostRequests = Infinity } = servers[server];
    const most = typeof mostRequests === 'function' ? mostRequests(now) : mostRequests;
    const served = [...requests].filter((other) => other.server === server && other.run.state === 'flowing').length;
    if (served >= most) {
      report.refusals++;
      request.end = request.offset;
      finish(request);
      run.source.host.failed(TOO_MANY, now);
      if (run.source.load === 0)
        run.source.failed(
          now,
          backoffDelay(run.source.failures + 1, () => 0.5),
        );
      return;
    }
    if (report.requests > 1) run.source.ranges.served(true);
    run.source.pace.answeredIn(report.requests > 1 ? now - run.askedAt : now);
    scheduler.answered(run, request.end);
  }

  function demandOf(request: Request) {
    const { rate = Infinity, silentAfter = Infinity } = traitsOf(request);
    const { slowStart, roundTrip } = servers[request.server];
    const isHeld = request.offset + PIECE > horizon() && request.offset < size - PIECE;
    if (isHeld !== request.run.held) scheduler.hold(request.run, isHeld, now);
    if (request.run.state !== 'flowing' || isHeld || request.sent >= silentAfter) return 0;
    const window = slowStart ? 14_000 * 2 ** Math.floor(request.connection.flowedFor / roundTrip) : Infinity;
    return Math.min(rate, (1000 * window) / roundTrip);
  }

  function deliver(request: Request, rate: number) {
    const { run, server } = request;
    request.connection.flowedFor += STEP;
    request.credit += (rate * STEP) / 1000;
    const burst = Math.min(servers[server].burst ?? 16 * KiB, request.end - request.offset);
    const count = Math.min(Math.floor(request.credit / burst) * burst, request.end - request.offset);
    if (count === 0) return;
    request.credit -= count;
    request.sent += count;
    run.heard(count);
    const end = request.offset + count;
    request.offset = Math.min(end, Math.max(request.offset, run.position));
    while (request.offset < end && run.left > 0) {
      const taken = scheduler.advance(run, end - request.offset);
      const before = missing.length;
      missing.remove(request.offset, request.offset + taken);
      assert.equal(before - missing.length, taken, 'a byte was delivered twice');
      report.bytesByServer[server] += taken;
      request.offset += taken;
    }
    report.wasted += end - request.offset;
    request.offset = end;
    if (run.left === 0 || end === request.end || request.sent >= (traitsOf(request).resetAfter ?? Infinity))
      finish(request);
  }

  sources[0].apply('admit');
  send(scheduler.adopt(sources[0], now), size, false);
  for (let tickAt = now + TICK; missing.length > 0 && now < giveUpAt; now += STEP) {
    const before = report.requests - requests.size;
    for (const request of requests)
      if (request.run.state === 'asked' && now >= request.answerAt && !traitsOf(request).isMute) answer(request);
    for (const check of checks) {
      if (check.source.state !== 'checking' || now < check.at) continue;
      check.source.ranges.served(true);
      scheduler.admit(check.source);
    }

    const demands = new Map([...requests].map((request) => [request, demandOf(request)]));
    for (const [index, { rate = Infinity }] of servers.entries())
      share(demands, rate, (request) => request.server === index);
    share(demands, typeof world.link === 'function' ? world.link(now) : world.link, () => true);
    for (const [request, rate] of demands) if (rate > 0 && request.run.state === 'flowing') deliver(request, rate);

    const prefix = missing.first?.start ?? size;
    read = Math.min(prefix, read + ((stream?.rate ?? Infinity) * STEP) / 1000);
    report.greatestLag = Math.max(report.greatestLag, size - missing.length - prefix);
    report.mostAtOnce = Math.max(report.mostAtOnce, requests.size);
    report.meanAtOnce += requests.size * STEP;
    const isTick = now >= tickAt;
    if (isTick) {
      tickAt += TICK;
      scheduler.tick(now);
    }
    if (isTick || report.requests - requests.size !== before) plan();
    assert.equal(scheduler.missing, missing.length, 'the scheduler lost track of bytes');
  }
  return {
    ...report,
    time: now,
    meanAtOnce: report.meanAtOnce / now,
    connections: opened.reduce((a, b) => a + b),
    isDone: missing.length === 0,
  };
}

/** Lowers the chosen demands to fair shares of `capacity`. */
function share(demands: Map<Request, number>, capacity: number, isChosen: (request: Request) => boolean) {
  if (capacity === Infinity) return;
  const chosen = [...demands].filter(([request]) => isChosen(request)).sort((a, b) => (a[1] > b[1] ? 1 : -1));
  let left = capacity;
  for (const [index, [request, demand]] of chosen.entries()) {
    const granted = Math.min(demand, left / (chosen.length - index));
    demands.set(request, granted);
    left -= granted;
  }
}
