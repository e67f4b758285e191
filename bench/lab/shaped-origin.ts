import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import type { Order } from '../programs/origin.js';
import type { Meter } from '../race/row.js';
import type { Fixture } from './fixtures.js';
import type { Link } from './link.js';
import { start } from './processes.js';

export interface ShapedFile {
  /** One per server of the link. */
  urls: string[];
  meter: Meter;
}

/** The handle on `programs/origin.ts`, which paces in a process of its own so that the harness cannot delay it. */
export class ShapedOrigin {
  readonly #child: ChildProcess;

  constructor(program: string) {
    this.#child = start(process.execPath, [program], { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
  }

  async serve({ path, name }: Fixture, link: Link): Promise<ShapedFile> {
    const bases = await this.#ask<string[]>({ kind: 'serve', path, link });
    return {
      urls: bases.map((base) => `${base}/${name}`),
      meter: {
        reset: async () => void (await this.#ask({ kind: 'reset' })),
        sent: () => this.#ask<number>({ kind: 'count' }),
      },
    };
  }

  async #ask<Answer>(order: Order): Promise<Answer> {
    this.#child.send(order);
    const [answer] = await once(this.#child, 'message', { signal: AbortSignal.timeout(60_000) });
    return answer;
  }
}
