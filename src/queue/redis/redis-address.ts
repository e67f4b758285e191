import { isIP } from 'node:net';
import { unescape as percentDecoded } from 'node:querystring';
import type { RedisOptions } from 'ioredis';
import { invalidInput } from '../../api/errors.js';
import { readTextFile } from '../../text/decode.js';
import { printable } from '../../text/printable.js';
import { MiB } from '../../text/units.js';
import { hostOf } from '../../url/url.js';
import type { QueueOptions } from '../types.js';

const DEFAULT_PORT = 6379;

export interface RedisAddress {
  /** The host and port: all of the URL that may be shown. */
  label: string;
  options: Pick<RedisOptions, 'host' | 'port' | 'db' | 'username' | 'password' | 'tls'>;
}

/** Reads the URL here, since the client would take any text for a host name and any query for its own options. */
export async function redisAddressOf({ redis, redisCacert }: QueueOptions): Promise<RedisAddress> {
  const url = URL.parse(String(redis).trim());
  if (!url?.host || !/^rediss?:$/.test(url.protocol) || !/^\/?\d*$/.test(url.pathname) || url.search || url.hash) {
    throw invalidInput(
      'The Redis URL is not of the form redis://[USER:PASSWORD@]HOST[:PORT][/DB].',
      'Use rediss:// for TLS. In a password, write / as %2F, ? as %3F and # as %23.',
    );
  }
  const isSecure = url.protocol === 'rediss:';
  if (redisCacert !== undefined && !isSecure)
    throw invalidInput('A certificate authority for Redis needs a rediss:// URL.');
  const ca = redisCacert === undefined ? undefined : await readTextFile(redisCacert, 'certificate file', 16 * MiB);
  const host = hostOf(url);
  const port = Number(url.port || DEFAULT_PORT);
  return {
    label: printable(`${url.hostname}:${port}`),
    options: {
      host,
      port,
      db: Number(url.pathname.slice(1)),
      // As in redis-cli, one word before the @ is a password.
      username: (url.password && percentDecoded(url.username)) || undefined,
      password: percentDecoded(url.password || url.username) || undefined,
      tls: isSecure ? { ca, servername: isIP(host) ? undefined : host } : undefined,
    },
  };
}
