import type { Algorithm } from '../../integrity/checksum.js';
import type { PieceTable, Sample } from '../../storage/partial/piece-table.js';
import type { Opening } from '../requests/opener.js';
import type { BufferPool } from './buffer-pool.js';

/** Where whole pieces go, in any order: a partial file, or a window in front of a reader. */
export interface Sink {
  readonly table: PieceTable;
  /** Where the buffers for its pieces come from. */
  readonly buffers: BufferPool;
  /** Starts the CRC of every sample. */
  readonly seed: number;
  /** How many bytes it can hold ahead of its reader, and so the offset that it takes nothing beyond just now. */
  readonly window: number;
  readonly horizon: number;
  /** Whether something besides the hash, such as an unpacker, follows the finished prefix of a file. */
  readonly hasFollower?: boolean;
  /** False once bytes have gone to a reader, who cannot be asked to give them back. */
  readonly canTakeBack: boolean;
  /** Drops all that it holds, and prepares for this version. */
  restart(opening: Opening, algorithm: Algorithm | undefined): Promise<void>;
  /** Takes over a buffer from `buffers`. Returns something to wait for if the network should slow down. */
  put(index: number, data: Buffer): Promise<void> | undefined;
  /** Resolves when every piece that was put is in the table. */
  flush(): Promise<void>;
  /** Drops some pieces, where that is possible, so that they can be fetched again. */
  forget?(indexes: Iterable<number>): Promise<void>;
  sampleOf(index: number): Sample | undefined;
  /** The hash of the whole file, if one is being computed. */
  digest(): Promise<string | undefined>;
}
