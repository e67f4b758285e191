const SIGNATURE = /^(x-amz-|x-goog-)?(signature|sig)$/i;

export function isSigned(url: URL): boolean {
  return [...url.searchParams.keys()].some((name) => SIGNATURE.test(name));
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
