import type { NetworkOptions } from '../api/options.js';
import { Hosts } from '../hosts/hosts.js';
import { HttpClient } from '../http/client.js';
import { RateLimiter } from '../schedule/rate-limiter.js';
import type { Disk } from '../storage/disk/disk.js';
import { blockingDiskFor, nodeDisk } from '../storage/disk/node-disk.js';
import type { Store } from '../storage/partial/checkpoints.js';
import { SMALLEST_PIECE } from '../storage/partial/piece-table.js';
import { Syncer } from '../storage/syncer.js';
import { descriptorShares } from '../system/descriptors.js';
import { MiB, parseCount, parseSize } from '../text/units.js';
import { Cache } from './cache/cache.js';
import { cacheFolder } from './cache/layout.js';
import { isHub } from './cache/listings.js';
import { Clock } from './clock.js';
import { BanCheck } from './requests/ban-check.js';
import { BufferPool } from './sinks/buffer-pool.js';

/** The default ceilings. A small file keeps a connection busy for only part of a round trip, so a far link takes more. */
const FILE_CONNECTIONS = 32;
const HOST_CONNECTIONS = 50;
const IDLE_BUFFERS = 24 * MiB;
const CHECKPOINT_INTERVAL = 200;

/** What a simulation or the command replaces. */
export interface Seams {
  /** Quick disk calls block the event loop if this folder is local, which suits a process that does nothing else. */
  blockingIn?: string;
  /** Hears that a download has left a file on the disk, or a part of one to resume from. */
  onKept?: () => void;
  disk?: Disk;
  clock?: Clock;
  smallestPiece?: number;
  defaultTimeout?: number;
}

/** What all downloads of one engine share. */
export interface Runtime extends Store {
  client: HttpClient;
  clock: Clock;
  hosts: Hosts;
  banCheck: BanCheck;
  buffers: BufferPool;
  limiter: RateLimiter | undefined;
  /** The most for one file at one host. */
  connections: number;
  smallestPiece: number;
  cache: Cache | undefined;
  /** The setting that forbids requests for a URL, if one does. */
  offlineBy(url: URL): string | undefined;
}

export function createRuntime(options: NetworkOptions, seams: Seams): Runtime {
  const { blockingIn, clock = new Clock(), smallestPiece = SMALLEST_PIECE } = seams;
  const disk = seams.disk ?? (blockingIn === undefined ? nodeDisk : blockingDiskFor(blockingIn));
  const given = options.connections === undefined ? undefined : parseCount(options.connections, 'connections');
  const { limitRate } = options;
  const store = { disk, syncer: new Syncer(disk), checkpointInterval: clock.real(CHECKPOINT_INTERVAL) };
  const cacheDir = cacheFolder(options.cache);
  const hubSwitch = process.env.HF_HUB_OFFLINE?.trim() ? 'HF_HUB_OFFLINE' : 'TRANSFORMERS_OFFLINE';
  const isHubOffline = /^(?:1|on|yes|true)$/i.test(process.env[hubSwitch]?.trim() ?? '');
  return {
    ...store,
    client: new HttpClient(options, seams.defaultTimeout),
    clock,
    // The other half is for the first request of each file that begins meanwhile.
    hosts: new Hosts(given ?? HOST_CONNECTIONS, () => descriptorShares().most.requests / 2),
    banCheck: new BanCheck(clock),
    buffers: new BufferPool(IDLE_BUFFERS),
    limiter: limitRate === undefined ? undefined : new RateLimiter(parseSize(limitRate, 'limitRate')),
    connections: given ?? FILE_CONNECTIONS,
    smallestPiece,
    cache: cacheDir || options.offline || isHubOffline ? new Cache(cacheDir, store) : undefined,
    offlineBy: (url) => (options.offline ? '--offline' : isHubOffline && isHub(url) ? hubSwitch : undefined),
  };
}
