import { type Env, expandHome, parseEndpoint, variable } from '../environment.js';
import type { Profile } from './profile.js';

const GOOGLE = 'https://storage.googleapis.com';
/** A name with a dot would not fit AWS's certificate, and some old ones are no host names at all. */
const FITS_IN_HOST = /^[a-z\d][a-z\d-]{1,61}[a-z\d]$/;

/** The partitions that are not at amazonaws.com, by the start of their regions' names. */
const DOMAINS = Object.entries({
  'cn-': 'amazonaws.com.cn',
  'eusc-': 'amazonaws.eu',
  'us-iso-': 'c2s.ic.gov',
  'us-isob-': 'sc2s.sgov.gov',
  'eu-isoe-': 'cloud.adc-e.uk',
  'us-isof-': 'csp.hci.ic.gov',
});

export type Flavour = 's3' | 'gs';

/** The server that an `s3://` or `gs://` address is asked for at. */
export class Endpoint {
  /** Set if it is the user's choice rather than AWS or Google. */
  readonly custom: string | undefined;
  /** The region to try first. */
  readonly region: string;
  readonly flavour: Flavour;
  /** The profile's authorities. Those in `AWS_CA_BUNDLE` overrule them, and are trusted for any host. */
  readonly cacert: string | undefined;
  readonly #style: string | undefined;
  readonly #fips: string;
  readonly #dualStack: string;

  constructor(flavour: Flavour, env: Env, profile: Profile) {
    this.custom = isSet('ignore_configured_endpoint_urls', env, profile) ? undefined : customEndpoint(env, profile);
    const configured = variable(env, 'AWS_REGION', 'AWS_DEFAULT_REGION') ?? profile.settings.get('region');
    const region = configured?.replace(/^fips-|-fips$/, '');
    const isGoogle = flavour === 'gs' && !this.custom;
    this.region = isGoogle ? 'auto' : isRegion(region) ? region : 'us-east-1';
    this.flavour = flavour;
    const bundle = isGoogle || variable(env, 'AWS_CA_BUNDLE') ? undefined : profile.settings.get('ca_bundle');
    this.cacert = bundle && expandHome(bundle);
    this.#style = profile.settings.get('s3.addressing_style');
    this.#fips = region !== configured || isSet('use_fips_endpoint', env, profile) ? '-fips' : '';
    this.#dualStack = isSet('use_dualstack_endpoint', env, profile) ? '.dualstack' : '';
  }

  /** `target` is an escaped key, or a query. */
  urlOf(bucket: string, region: string, target: string): string {
    const own = this.flavour === 'gs' ? GOOGLE : `https://${this.#hostAtAws(bucket, region)}`;
    const { protocol, host, pathname } = new URL(this.custom ?? own);
    const base = pathname.replace(/\/$/, '');
    const isVirtual = this.#style !== 'path' || zoneOf(bucket) !== undefined;
    const prefersHost = this.custom ? this.#style === 'virtual' : this.flavour === 's3' && isVirtual;
    if (prefersHost && FITS_IN_HOST.test(bucket)) return `${protocol}//${bucket}.${host}${base}/${target}`;
    return `${protocol}//${host}${base}/${bucket}${target.startsWith('?') ? '' : '/'}${target}`;
  }

  #hostAtAws(bucket: string, region: string): string {
    const zone = zoneOf(bucket);
    const service = (zone ? `s3express${this.#fips}-${zone}` : `s3${this.#fips}`) + this.#dualStack;
    if (service === 's3' && region === 'aws-global') return 's3.amazonaws.com';
    const domain = DOMAINS.find(([start]) => region.startsWith(start))?.[1] ?? 'amazonaws.com';
    return `${service}.${signingRegion(region)}.${domain}`;
  }
}

/** Only a directory bucket has one. */
export function zoneOf(bucket: string): string | undefined {
  return /--xa?-s3$/.test(bucket) ? bucket.split('--').slice(1).at(-2) : undefined;
}

export function signingRegion(region: string): string {
  return region === 'aws-global' ? 'us-east-1' : region;
}

/** A region becomes part of a host name, so a server's word for it must be no more than a word. */
export function isRegion(text: string | undefined): text is string {
  return /^[\w-]{1,64}$/.test(text ?? '');
}

/** Percent-encodes all that signatures want encoded. */
export function escapeStrictly(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** A switch in the environment overrules the profile's, either way. */
function isSet(setting: string, env: Env, { settings }: Profile): boolean {
  const value = variable(env, `AWS_${setting.toUpperCase()}`) ?? settings.get(`s3.${setting}`) ?? settings.get(setting);
  return /^(1|on|yes|true)$/i.test(value ?? '');
}

function customEndpoint(env: Env, { name, settings, services }: Profile): string | undefined {
  for (const setting of ['AWS_ENDPOINT_URL_S3', 'AWS_ENDPOINT_URL']) {
    const given = variable(env, setting);
    if (given) return parseEndpoint(given, setting);
  }
  const stored = services.get('s3.endpoint_url') ?? settings.get('s3.endpoint_url') ?? settings.get('endpoint_url');
  return stored && parseEndpoint(stored, `The endpoint_url of the AWS profile "${name}"`);
}
