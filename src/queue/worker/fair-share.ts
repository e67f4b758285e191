import { randomUUID } from 'node:crypto';
import type { QueueConnection } from '../redis/connection.js';

/** Seconds after which a silent worker is no longer counted. */
const PRESENCE = 5;

// Times are Redis's own, since the clocks of machines differ.
const CHECK_IN = `
  local member, held, jobs = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])
  local now = redis.call('TIME')[1]
  for set = 1, 2 do redis.call('ZREMRANGEBYSCORE', KEYS[set], 0, now - ${PRESENCE}) end
  redis.call('ZADD', KEYS[1], now, member)
  local waiting, active = redis.call('LLEN', KEYS[3]), redis.call('LLEN', KEYS[4])
  local share = math.min(jobs, math.ceil((waiting + active) / redis.call('ZCARD', KEYS[1])))
  if held < share and waiting == 0 then
    redis.call('ZADD', KEYS[2], now, member)
  else
    redis.call('ZREM', KEYS[2], member)
  end
  return { waiting, active, redis.call('ZCARD', KEYS[5]), share, redis.call('ZCARD', KEYS[2]) }`;
const LEAVE = `for set = 1, 2 do redis.call('ZREM', KEYS[set], ARGV[1]) end`;
const PRESENT = `return redis.call('ZRANGEBYSCORE', KEYS[1], '(' .. (redis.call('TIME')[1] - ${PRESENCE}), '+inf')`;

/** What a worker should do next. */
export interface Orders {
  /** How many more entries to take. */
  room: number;
  /** How many to hand back, for workers that have less than their share and find nothing waiting. */
  surplus: number;
  isQueueEmpty: boolean;
}

/**
 * A worker's place among the others. BullMQ would let the first to come fill all its slots while the rest stand idle,
 * so each holds no more than an equal share of what is left.
 */
export class FairShare {
  readonly #connection: QueueConnection;
  readonly #member: string;
  readonly #jobs: number;

  constructor(connection: QueueConnection, machine: string, jobs: number) {
    this.#connection = connection;
    this.#member = `${randomUUID()} ${machine}`;
    this.#jobs = jobs;
  }

  async checkIn(held: number): Promise<Orders> {
    const keys = ['workers', 'underfed', 'wait', 'active', 'delayed'];
    const counts = await this.#connection.script<number[]>(CHECK_IN, keys, [this.#member, held, this.#jobs]);
    const [waiting = 0, active = 0, delayed = 0, share = 0, underfed = 0] = counts;
    // Delayed entries come due only when a worker asks for one.
    const room = waiting > 0 ? Math.min(share - held, waiting) : Math.min(this.#jobs - held, delayed, 1);
    return {
      room: Math.max(0, room),
      surplus: waiting === 0 && underfed > 0 ? Math.max(0, held - share) : 0,
      isQueueEmpty: waiting + active + delayed === 0,
    };
  }

  async leave(): Promise<void> {
    await this.#connection.script(LEAVE, ['workers', 'underfed'], [this.#member]);
  }
}

/** One name for each worker. */
export async function machinesAtWork(connection: QueueConnection): Promise<string[]> {
  const members = await connection.script<string[]>(PRESENT, ['workers'], []);
  return members.map((member) => member.slice(member.indexOf(' ') + 1)).sort();
}
