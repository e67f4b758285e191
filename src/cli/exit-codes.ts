import { constants } from 'node:os';
import type { ErrorCode } from '../api/errors.js';

export const EXIT = {
  done: 0,
  unexpected: 1,
  usage: 2,
  refused: 3,
  network: 4,
  checksum: 5,
  disk: 6,
  exists: 7,
  someFailed: 8,
  archive: 9,
} as const;

export const EXIT_BY_ERROR: Record<ErrorCode, number> = {
  UNEXPECTED: EXIT.unexpected,
  // Only a signal aborts a command, and that signal's code takes precedence.
  ABORTED: EXIT.unexpected,
  INVALID_INPUT: EXIT.usage,
  HTTP_STATUS: EXIT.refused,
  BAD_RESPONSE: EXIT.refused,
  REMOTE_CHANGED: EXIT.refused,
  NETWORK: EXIT.network,
  OFFLINE: EXIT.network,
  TLS: EXIT.network,
  CHECKSUM_MISMATCH: EXIT.checksum,
  BAD_ARCHIVE: EXIT.archive,
  NO_SPACE: EXIT.disk,
  DISK: EXIT.disk,
  TOO_LARGE: EXIT.disk,
  EXISTS: EXIT.exists,
};

export function exitCodeOfSignal(name: NodeJS.Signals): number {
  // Windows has no SIGPIPE, but its pipes close too.
  return 128 + (name === 'SIGPIPE' ? 13 : constants.signals[name]);
}
