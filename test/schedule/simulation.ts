import assert from 'node:assert/strict';
import { RangefetchError } from '../../src/api/errors.js';
import { Host } from '../../src/hosts/host.js';
import { backoffDelay } from '../../src/hosts/retries.js';
import { Intervals } from '../../src/schedule/intervals.js';
import { Mirror } from '../../src/schedule/mirror.js';
import type { Run } from '../../src/schedule/run.js';
import { Scheduler, TICK } from '../../src/schedule/scheduler.js';
import { at, Connection, KiB, type Link, MiB, Network, STEP, type Traits } from './network.js';

const PIECE = 256 * KiB;
/** Bytes a millisecond, of a processor without SHA instructions. */
const SLOW_HASHING = 0.18 * MiB;
const TOO_MANY = new RangefetchError('HTTP_STATUS', 'Too many.', { status: 429, transient: true });

export interface Server {
  /** How it treats its nth connection, counted from 1. */
  connection?: (number: number, now: number) => Traits;
  /** Bytes a second, shared evenly by its responses. */
  rate?: number;
  /** It answers 429 to a request beyond this many at once. */
  mostRequests?: number | ((now: number) => number);
  /** Or beyond this many, and one more for each second. */
  requestBudget?: number;
}

export interface World {
  size: number;
  link: Link;
  servers?: Server[];
  ceiling?: number;
  /** Bytes a millisecond. */
  hashing?: number;
  /** Until then it is one of many small files. */
  crowdedUntil?: number;
  /** A reader behind a window of this many bytes, which takes bytes at this rate. */
  stream?: { window: number; rate?: number };
  /** False where the kernel's counters cannot be had. */
  countsPackets?: boolean;
  trace?: (line: string) => void;
}

interface Request {
  run: Run;
  server: number;
  connection: Connection;
  isWarm: boolean;
  answerAt: number;
  answered: () => void;
  offset: number;
  end: number;
}

function once(action: () => void) {
  let isDone = false;
  return () => {
    if (!isDone) action();
    isDone = true;
  };
}

/** Plays a download through the scheduler, on a model of TCP, its servers, and the link that they share. */
export function simulate({
  size,
  link,
  servers = [{}],
  ceiling = 32,
  hashing = SLOW_HASHING,
  crowdedUntil = 0,
  stream,
  countsPackets = true,
  trace,
}: World) {
  const network = new Network(link);
  const mirrors = servers.map((_, index) => new Mirror(index, new Host(ceiling)));
  const idle = servers.map((): Connection[] => []);
  const [opened, spent] = [servers.map(() => 0), servers.map(() => 0)];
  const requests = new Set<Request>();
  const missing = new Intervals([{ start: 0, end: size }]);
  const checks: { mirror: Mirror; at: number }[] = [];
  const report = { requests: 0, refusals: 0, replaced: 0, mostAtOnce: 0, lastAtOnce: 0, greatestLag: 0 };
  const bytesByServer = servers.map(() => 0);
  const window = stream?.window ?? Infinity;
  const layout = { mirrors, pieceSize: PIECE, window, hashingSpeed: () => hashing };
  const scheduler = new Scheduler({ ...layout, missing, ceiling: ceiling * servers.length }, 0);
  const servedAt = (server: number) =>
    [...requests].filter((other) => other.server === server && other.run.state === 'flowing').length;
  let [read, hashed] = [0, 0];
  let spares = { count: 0, at: 0 };

  function connect(server: number) {
    const number = ++opened[server];
    const { connection, rate } = servers[server];
    return new Connection(network, () => ({
      ...(rate && { rate: rate / servedAt(server) }),
      ...connection?.(number, network.now),
    }));
  }

  function send(run: Run, end: number) {
    const server = run.mirror.index;
    const isSpare = idle[server].length === 0 && server === 0 && network.now >= spares.at && spares.count-- > 0;
    const warm = isSpare ? connect(server) : idle[server].pop();
    // The answer's own way back is part of the connection's model. A lost SYN is sent again after a second.
    const answerAt = network.now + (link.roundTrip + network.queueDelay) * (warm ? 1 : 3) - link.roundTrip / 2;
    requests.add({
      run,
      server,
      connection: warm ?? connect(server),
      isWarm: Boolean(warm),
      answerAt,
      answered: once(run.mirror.host.awaitAnswer()),
      offset: run.position,
      end,
    });
    trace?.(
      `${network.now} ask ${run.position >> 18}-${end >> 18} ${run.rival ? 'racing ' : ''}of ${scheduler.target}`,
    );
  }

  function finish(request: Request) {
    requests.delete(request);
    request.answered();
    if (request.offset === request.end) idle[request.server].push(request.connection);
    else request.connection.close();
    scheduler.end(request.run);
  }

  function plan() {
    for (const order of scheduler.plan(network.now, read + window)) {
      if (order.kind === 'check') checks.push({ mirror: order.mirror, at: network.now + 4 * link.roundTrip });
      else if (order.kind === 'prepare') spares = { count: order.count - 1, at: network.now + 2 * link.roundTrip };
      else if (order.kind === 'start' && order.run.state !== 'over') send(order.run, order.run.reach);
      else if (order.kind === 'stop') {
        report.replaced++;
        trace?.(`${network.now} stop ${order.run.position >> 18} ${order.reason}`);
        for (const request of requests) if (request.run === order.run) finish(request);
      }
    }
  }

  function answer(request: Request) {
    const { run, server, connection } = request;
    const { now } = network;
    const { mostRequests = Infinity, requestBudget = Infinity } = servers[server];
    if (network.isCut) request.answerAt += 1000;
    if (network.isCut || connection.traits().isMute) return;
    report.requests++;
    if (servedAt(server) >= at(mostRequests, now) || spent[server] > requestBudget + now / 1000) {
      report.refusals++;
      request.end = request.offset;
      finish(request);
      run.mirror.host.failed(TOO_MANY, now);
      if (run.mirror.load === 0)
        run.mirror.failed(
          now,
          backoffDelay(run.mirror.failures + 1, () => 0.5),
        );
      return;
    }
    spent[server]++;
    request.answered();
    run.mirror.host.served(false, now);
    const latency = now - run.askedAt + link.roundTrip / 2;
    if (report.requests > 1) run.mirror.ranges.served(true);
    // A server that only plays a far one keeps a new connection waiting after it is open.
    run.mirror.pace.answered(latency, link.hasTcp === false || request.isWarm ? latency : latency / 3);
    scheduler.answered(run, request.end, latency);
    connection.respond(request.end - request.offset);
  }

  function deliver(request: Request) {
    const { run, server, connection } = request;
    const isHeld = request.offset + PIECE > read + window && request.offset < size - PIECE;
    if (isHeld !== run.held) scheduler.hold(run, isHeld);
    connection.isPaused = isHeld;
    const end = request.offset + connection.read();
    if (end > request.offset) {
      run.heard(end - request.offset);
      let offset = scheduler.caughtUp(run, end) ? Math.max(request.offset, run.position) : end;
      while (offset < end && run.left > 0) {
        const taken = scheduler.advance(run, end - offset);
        const before = missing.length;
        missing.remove(offset, offset + taken);
        assert.equal(before - missing.length, taken, 'a byte was delivered twice');
        bytesByServer[server] += taken;
        offset = Math.max(offset + taken, run.position);
      }
      request.offset = end;
    }
    if ((run.left === 0 && !run.rival) || end === request.end || connection.isBroken) finish(request);
  }

  mirrors[0].apply('admit');
  send(scheduler.adopt(mirrors[0], 0), size);
  while (missing.length > 0) {
    const { now } = network;
    assert(now < 900_000, 'the download never ends');
    const before = report.requests - requests.size;
    for (const request of requests) if (request.run.state === 'asked' && now >= request.answerAt) answer(request);
    for (const { mirror, at } of checks) {
      if (mirror.state !== 'checking' || now < at) continue;
      mirror.ranges.served(true);
      scheduler.admit(mirror);
      plan();
    }
    network.step();
    for (const request of requests) if (request.run.state === 'flowing') deliver(request);

    const prefix = missing.first?.start ?? size;
    read = Math.min(prefix, read + ((stream?.rate ?? Infinity) * STEP) / 1000);
    hashed = Math.min(prefix, hashed + hashing * STEP);
    report.greatestLag = Math.max(report.greatestLag, size - missing.length - prefix);
    report.mostAtOnce = Math.max(report.mostAtOnce, requests.size);
    if (missing.length > size / 10) report.lastAtOnce = requests.size;
    // The transfer begins with the first response.
    const isTick = now % TICK === 0 && bytesByServer.some(Boolean);
    for (const { run, connection } of isTick && countsPackets ? requests : []) {
      const packets = connection.count();
      // The counting begins when the first bytes have been read.
      if (run.hasHeard) run.count(run.packets ? packets : { ...packets, bytes: 0 });
    }
    if (isTick) scheduler.tick(now, false, now < crowdedUntil);
    if (isTick || report.requests - requests.size !== before) plan();
    assert.equal(scheduler.missing, missing.length, 'the scheduler lost track of bytes');
  }
  const time = network.now + (size - hashed) / hashing;
  return {
    ...report,
    time,
    lastByteAt: network.now,
    sent: network.sent / size,
    bytesByServer,
    connections: opened.reduce((a, b) => a + b),
  };
}

/** The time that a peer takes which cuts the file into `count` parts after a first request, and hashes nothing. */
export function fixedSplit({ size, link, servers: [server] = [{}] }: World, count: number, giveUpAt = 900_000) {
  const network = new Network(link);
  const parts = Array.from({ length: count }, (_, index) => ({
    left: Math.ceil(size / count),
    answerAt: link.roundTrip * (index === 0 ? 2.5 : 5.5),
    connection: new Connection(network, () => server.connection?.(index + 1, network.now) ?? {}),
  }));
  while (parts.some(({ left }) => left > 0) && network.now < giveUpAt) {
    for (const part of parts.filter(({ answerAt }) => answerAt <= network.now)) {
      part.connection.respond(part.left);
      part.answerAt = Infinity;
    }
    network.step();
    for (const part of parts) part.left -= part.connection.read();
  }
  return network.now;
}
