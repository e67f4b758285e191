// Only references that end in a semicolon, so that `&copy=1` in a link's query stays as it is.
export { decodeHTMLStrict as decodeEntities } from 'entities/decode';
