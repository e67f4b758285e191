import { type Env, isOn, parseEndpoint, variable } from '../environment.js';
import type { Profile } from './profile.js';

const GOOGLE = 'https://storage.googleapis.com';
/** A name with a dot would not fit AWS's certificate, and some old ones are no host names at all. */
const FITS_IN_HOST = /^[a-z\d][a-z\d-]{1,61}[a-z\d]$/;

export type Flavour = 's3' | 'gs';

/** The server that an `s3://` or `gs://` address is asked for at. */
export class Endpoint {
  /** Set if it is the user's choice rather than AWS or Google. */
  readonly custom: string | undefined;
  /** The region to try first. */
  readonly region: string;
  readonly flavour: Flavour;
  readonly #style: string | undefined;

  constructor(flavour: Flavour, env: Env, profile: Profile) {
    this.custom = customEndpoint(env, profile);
    const configured = variable(env, 'AWS_REGION', 'AWS_DEFAULT_REGION') ?? profile.settings.get('region');
    const isGoogle = flavour === 'gs' && !this.custom;
    this.region = isGoogle ? 'auto' : isRegion(configured) ? configured : 'us-east-1';
    this.flavour = flavour;
    this.#style = profile.settings.get('s3.addressing_style');
  }

  /** `target` is an escaped key, or a query. */
  urlOf(bucket: string, region: string, target: string): string {
    const own =
      this.flavour === 'gs' ? GOOGLE : `https://s3.${region}.amazonaws.com${/^cn-/.test(region) ? '.cn' : ''}`;
    const { protocol, host, pathname } = new URL(this.custom ?? own);
    const base = pathname.replace(/\/$/, '');
    const prefersHost = this.custom ? this.#style === 'virtual' : this.flavour === 's3' && this.#style !== 'path';
    if (prefersHost && FITS_IN_HOST.test(bucket)) return `${protocol}//${bucket}.${host}${base}/${target}`;
    return `${protocol}//${host}${base}/${bucket}${target.startsWith('?') ? '' : '/'}${target}`;
  }
}

/** A region becomes part of a host name, so a server's word for it must be no more than a word. */
export function isRegion(text: string | undefined): text is string {
  return /^[\w-]{1,64}$/.test(text ?? '');
}

/** Percent-encodes all that signatures want encoded. */
export function escapeStrictly(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);
}

function customEndpoint(env: Env, { name, settings, services }: Profile): string | undefined {
  if (isOn(env, 'AWS_IGNORE_CONFIGURED_ENDPOINT_URLS')) return undefined;
  for (const setting of ['AWS_ENDPOINT_URL_S3', 'AWS_ENDPOINT_URL']) {
    const given = variable(env, setting);
    if (given) return parseEndpoint(given, setting);
  }
  const stored = services.get('s3.endpoint_url') ?? settings.get('s3.endpoint_url') ?? settings.get('endpoint_url');
  return stored && parseEndpoint(stored, `The endpoint_url of the AWS profile "${name}"`);
}
