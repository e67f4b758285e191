import { CLI, pathOf } from '../lab/programs.js';
import { sh } from './shell.js';

/** The clients that race for one file. */
export const SAVERS = ['rangefetch', 'aria2c', 'axel', 'curl', 'ipull'] as const;
export type Saver = (typeof SAVERS)[number];

export const CLIENTS = [...SAVERS, 'rclone', 'aws', 'wget', 'oras', 'ollama', 'hf'] as const;
export type Client = (typeof CLIENTS)[number];

export const OUTPUT = 'file.bin';
export const RANGEFETCH = sh`${process.execPath} ${CLI}`;
export const CURL = 'curl -q --fail --no-progress-meter';
export const ARIA2C = 'aria2c --no-conf --quiet --file-allocation=falloc';

/** The most that aria2c allows. */
export const PEER_CONNECTIONS = 16;
/** Seconds of silence before a peer reconnects. Their defaults, a minute and more, would lose them a row outright. */
const PATIENCE = 2;

// ipull's command ignores --connections, and can idle for 15 s before it exits. Its library does it more justice.
const IPULL = `
  const [command, url, connections] = process.argv.slice(1);
  const { downloadFile } = await import(new URL('../index.js', 'file://' + command));
  const options = { url, directory: '.', fileName: '${OUTPUT}', parallelStreams: Number(connections) };
  await (await downloadFile(options)).download();
  process.exit();`;

export interface Download {
  /** The file and its mirrors. */
  urls: string[];
  /** By default rangefetch chooses, and the peers get `PEER_CONNECTIONS`. */
  connections?: number;
  /** For the clients that can check one. */
  sha256?: string;
  certificate?: string;
}

/** The command with which each client saves one file as `OUTPUT`. */
export const SAVE: Record<Saver, (download: Download) => string> = {
  rangefetch: ({ urls, connections, sha256, certificate }) => {
    const mirrors = urls.slice(1).flatMap((url) => option('--mirror', url));
    const flags = [option('--connections', connections), option('--checksum', sha256), option('--cacert', certificate)];
    return RANGEFETCH + sh` --quiet -o ${OUTPUT} ${flags.flat()} ${mirrors} ${urls.slice(0, 1)}`;
  },
  aria2c: ({ urls, connections = PEER_CONNECTIONS, sha256, certificate }) =>
    ARIA2C +
    sh` -x ${connections} -s ${connections} --min-split-size=1M --max-tries=0 --retry-wait=1 --timeout=${PATIENCE}` +
    sh` ${option('--checksum', sha256 && `sha-256=${sha256}`)} ${option('--ca-certificate', certificate)}` +
    sh` -o ${OUTPUT} ${urls}`,
  // axel has no flag for a certificate authority.
  axel: ({ urls, connections = PEER_CONNECTIONS }) =>
    sh`axel --quiet --no-proxy --insecure -n ${connections} -T ${PATIENCE} -o ${OUTPUT} ${urls}`,
  curl: ({ urls, certificate }) => CURL + sh` ${option('--cacert', certificate)} -o ${OUTPUT} ${urls}`,
  ipull: ({ urls, connections = PEER_CONNECTIONS, certificate }) =>
    (certificate ? sh`NODE_EXTRA_CA_CERTS=${certificate} ` : '') +
    sh`${process.execPath} --input-type=module -e ${IPULL} ${pathOf('ipull') ?? ''} ${urls} ${connections}`,
};

function option(flag: string, value: string | number | undefined): string[] {
  return value === undefined ? [] : [flag, String(value)];
}
