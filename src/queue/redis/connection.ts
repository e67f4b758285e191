import { setImmediate as nextTurn } from 'node:timers/promises';
import type { QueueOptions as BullOptions, Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { asRangefetchError, invalidInput, RangefetchError } from '../../api/errors.js';
import type { Notice } from '../../api/results.js';
import { unlessAborted } from '../../async/abort.js';
import { excerpt } from '../../text/printable.js';
import type { QueueOptions } from '../types.js';
import { connect } from './connect.js';
import { loadPeers, type Peers } from './peers.js';
import { redisAddressOf } from './redis-address.js';
import { redisError } from './redis-error.js';

const PREFIX = 'rangefetch';
/** Milliseconds within which reconnections belong together. */
const ONE_OUTAGE = 10_000;
const QUEUE_NAME = /^[\w.-]{1,100}$/;

/** A Lua function, which is atomic and takes a fixed number of arguments, at least one. */
interface Script {
  /** Its `KEYS`, named as for `key`. */
  keys: string[];
  lua: string;
}

/** The calls of one script that go in one request. */
interface Group {
  args: (string | number)[];
  replies: Promise<unknown[]>;
}

/** The connection to one queue. Once it is open, requests wait for a Redis that has gone away to come back. */
export class QueueConnection {
  readonly bullmq: Peers['bullmq'];
  readonly redis: Redis;
  readonly jobs: Queue<unknown>;
  readonly notify: (notice: Notice) => void;
  /** The host and port. */
  readonly label: string;
  readonly #closed = new AbortController();
  readonly #unsent = new Map<Script, Group>();

  private constructor(bullmq: Peers['bullmq'], redis: Redis, label: string, name: string, options: QueueOptions) {
    this.bullmq = bullmq;
    this.redis = redis;
    this.notify = (notice) => options.onNotice?.(notice);
    this.label = label;
    // Nothing reads BullMQ's stream of events.
    this.jobs = new bullmq.Queue<unknown>(name, { ...this.bullOptions, streams: { events: { maxLen: 100 } } });
    this.jobs.on('error', () => {});
    this.#announceOutages();
  }

  static async open(options: QueueOptions): Promise<QueueConnection> {
    const { name = 'default' } = options;
    if (!QUEUE_NAME.test(name))
      throw invalidInput('A queue name has 1 to 100 letters, digits, dots, dashes and underscores.');
    const address = await redisAddressOf(options);
    const { bullmq, Redis } = await loadPeers();
    const { redis, evictionPolicy } = await connect(Redis, address);
    const connection = new QueueConnection(bullmq, redis, address.label, name, options);
    if (evictionPolicy && evictionPolicy !== 'noeviction') {
      const message = `Redis may drop entries: set its maxmemory-policy to noeviction, not ${excerpt(evictionPolicy)}.`;
      connection.#notifyOrClose({ kind: 'warning', message });
    }
    return connection;
  }

  /** BullMQ's version check is off because it needs INFO, and prints its warnings. */
  get bullOptions(): Pick<BullOptions, 'connection' | 'prefix' | 'skipVersionCheck'> {
    return { connection: this.redis, prefix: PREFIX, skipVersionCheck: true };
  }

  /** The name in Redis of one of this queue's keys, be it BullMQ's or ours. */
  key(name: string): string {
    return this.jobs.toKey(name);
  }

  /** Makes a request, which must be safe to repeat: one that a broken connection cuts off is sent again. */
  async ask<Value>(request: () => Promise<Value>): Promise<Value> {
    const { signal } = this.#closed;
    for (;;) {
      try {
        signal.throwIfAborted();
        return await unlessAborted(request(), signal);
      } catch (error) {
        if (signal.aborted) throw signal.reason;
        // The client resends all by itself but the rest of a pipeline.
        if ((error as Error).name !== 'AbortError') throw redisError(error, this.label);
      }
    }
  }

  /** Changes a job. False if it has meanwhile gone to another worker or state. */
  tryTo(change: () => Promise<unknown>): Promise<boolean> {
    // BullMQ's scripts answer with a negative code when a job is no longer where, or whose, the caller thinks.
    const overtaken = (error: { code?: unknown }): boolean | Promise<never> =>
      typeof error.code !== 'number' && Promise.reject(error);
    return this.ask(() => change().then(() => true, overtaken));
  }

  /** Calls within one turn of the event loop run in order, and share a request, which costs more than they do. */
  async run<Reply>(script: Script, ...args: (string | number)[]): Promise<Reply> {
    const group = this.#unsent.get(script) ?? this.#gather(script, args.length);
    const at = group.args.push(...args) / args.length - 1;
    return (await group.replies)[at] as Reply;
  }

  /** Requests that are waiting fail with `reason`. */
  async close(
    reason: unknown = new RangefetchError('ABORTED', 'The queue is closed.', { transient: true }),
  ): Promise<void> {
    this.#closed.abort(reason);
    this.redis.disconnect();
    await this.jobs.close().catch(() => {});
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #gather(script: Script, width: number): Group {
    const lua = `
      local call, replies = ${script.lua}, {}
      for at = 1, #ARGV, ${width} do table.insert(replies, call(unpack(ARGV, at, at + ${width - 1})) or false) end
      return replies`;
    const keys = script.keys.map((name) => this.key(name));
    const args: Group['args'] = [];
    const replies = nextTurn().then(() => {
      this.#unsent.delete(script);
      return this.ask(() => this.redis.call('eval', [lua, keys.length, ...keys, ...args]) as Promise<unknown[]>);
    });
    this.#unsent.set(script, { args, replies });
    return { args, replies };
  }

  #announceOutages(): void {
    const message = `Lost Redis at ${this.label}, or it takes no writes. Waiting for it.`;
    let lostAt = -Infinity;
    this.redis.on('reconnecting', () => {
      if (performance.now() - lostAt > ONE_OUTAGE) this.#notifyOrClose({ kind: 'waiting', message });
      lostAt = performance.now();
    });
  }

  /** For where a callback that throws has no caller to throw to. */
  #notifyOrClose(notice: Notice): void {
    try {
      this.notify(notice);
    } catch (error) {
      void this.close(asRangefetchError(error));
    }
  }
}
