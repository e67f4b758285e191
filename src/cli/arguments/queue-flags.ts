import type { ReportOptions } from '../report/reporter.js';
import { ENGINE_FLAGS, type EngineFlags, group, INPUT_FLAGS, type InputFlags, REPORT_FLAGS } from './flags.js';
import { single } from './values.js';

/** What any of the queue's commands may be given. */
export interface QueueFlags extends EngineFlags, InputFlags, ReportOptions {
  /** The arguments of `add`. */
  urls?: string[];
  redis?: string;
  name?: string;
  redisCacert?: string;
  includeCredentials?: boolean;
  checksum?: string;
  untilEmpty?: boolean;
  machine?: string;
  files?: boolean;
  watch?: boolean;
}

const QUEUE = group('Queue:', [
  ['--redis <URL>', 'redis:// or rediss:// (default $RANGEFETCH_REDIS)', single],
  ['--name <JOB>', 'which queue in that Redis (default "default")', single],
  ['--redis-cacert <FILE>', 'certificate authorities for rediss:// (PEM)', single],
]);

const ADD = group('Queue:', [['--include-credentials', "store the list's credentials and headers in Redis"]]);

/** For fetching a list or a listing. */
const FETCHING = ENGINE_FLAGS.filter(({ group }) => group === 'Network:');

const WORK = group('Queue:', [
  ['--until-empty', 'end when nothing is waiting, delayed or held'],
  ['--machine <NAME>', 'what status calls this machine (default: host name)', single],
  ['--checksum <FILE>', 'a checksum file or URL that covers the entries', single],
]);

const STATUS = group('Queue:', [
  ['--files', 'list each file with its machine and hash', undefined, ['watch']],
  ['--watch', 'print the status again whenever it changes'],
]);

export const QUEUE_COMMANDS = [
  {
    name: 'add',
    summary: 'put a list or a folder in the queue',
    flags: [...QUEUE, ...ADD, ...INPUT_FLAGS, ...FETCHING, ...REPORT_FLAGS],
  },
  {
    name: 'work',
    summary: 'download entries from the queue',
    flags: [...QUEUE, ...WORK, ...ENGINE_FLAGS, ...REPORT_FLAGS],
  },
  { name: 'status', summary: 'show counts, workers and failures', flags: [...QUEUE, ...STATUS, ...REPORT_FLAGS] },
  { name: 'retry', summary: 'queue the failures again', flags: [...QUEUE, ...REPORT_FLAGS] },
] as const;
