const SIGNATURE = /[?&](x-amz-|x-goog-)?(signature|sig)=/i;
const VERSION_4 = 'algorithm credential date expires signedheaders signature'.split(' ');
const AMAZON_EXTRAS =
  'x-amz-security-token x-amz-s3session-token x-amz-region-set x-amz-content-sha256 x-amz-user-agent';
const AZURE_EXTRAS = 'se si sp sr st ss srt sip spr sdd ses srh srq scid saoid suoid sduoid';
const AZURE_DELEGATION_KEY = 'skoid sktid skt ske sks skv skdutid';

/** How S3, CloudFront, Google Cloud Storage and Azure sign: the parameters that must be there, and those that may. */
const SCHEMES = [
  scheme(VERSION_4.map((name) => `x-amz-${name}`).join(' '), AMAZON_EXTRAS),
  scheme('awsaccesskeyid expires signature', 'x-amz-security-token'),
  scheme('key-pair-id expires signature', 'hash-algorithm'),
  scheme('key-pair-id policy signature', 'expires hash-algorithm'),
  scheme(VERSION_4.map((name) => `x-goog-${name}`).join(' ')),
  scheme('googleaccessid expires signature'),
  scheme('sv se sig', AZURE_EXTRAS, AZURE_DELEGATION_KEY),
  // A stored access policy may hold the expiry.
  scheme('sv si sig', AZURE_EXTRAS),
];

/** Whether it has a signature of any kind, a site's own included. */
export function isSigned({ search }: URL): boolean {
  return SIGNATURE.test(search);
}

/** The signing parameters of the providers whose whole set is among `names`. All names are in lower case. */
export function signingNamesAmong(names: readonly string[]): ReadonlySet<string> {
  const complete = SCHEMES.filter(({ required }) => required.every((name) => names.includes(name)));
  return new Set(complete.flatMap(({ all }) => all));
}

export function isSigningName(name: string): boolean {
  return SCHEMES.some(({ all }) => all.includes(name));
}

/** When a link says that it expires, in milliseconds since the epoch: as S3, Google, CloudFront, Azure and nginx do. */
export function expiryOf(url: URL): number | undefined {
  const query = new Map([...url.searchParams].map(([name, value]) => [name.toLowerCase(), value]));
  const times = [
    ...['x-amz-', 'x-goog-'].map(
      (prefix) => parseCompactDate(query.get(`${prefix}date`)) + 1000 * Number(query.get(`${prefix}expires`)),
    ),
    1000 * Number(/^\d{10}$/.exec(query.get('expires') ?? '')?.[0]),
    query.has('sig') ? Date.parse(query.get('se') ?? '') : Number.NaN,
  ];
  return times.find(Number.isFinite);
}

function parseCompactDate(text = ''): number {
  return Date.parse(text.replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)Z$/, '$1-$2-$3T$4:$5:$6Z'));
}

function scheme(required: string, ...optional: string[]): { required: string[]; all: string[] } {
  return { required: required.split(' '), all: [required, ...optional].join(' ').split(' ') };
}
