import { MiB } from '../text/units.js';

// Each is stated in docs/archives.md.

/** Folders that paths imply count too. */
export const MOST_MEMBERS = 15_000_000;
/** Bytes, for a path or the target of a link. */
export const LONGEST_PATH = 4096;
/** Bytes of all paths together, and of a ZIP's directory. Both are held in memory. */
export const LARGEST_INDEX = 2048 * MiB;
export const LARGEST_UNPACKED = 2 ** 44;
/** What a decoder may take for its window. */
export const LARGEST_WINDOW = 2048 * MiB;
/** A tar's extended header, or the map of a sparse file. */
export const LARGEST_HEADER = 16 * MiB;
