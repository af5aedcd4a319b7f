/** The media type of a token route's answer, from draft 4.0. */
export const TOKEN_TYPE = 'application/temporal-bearer-token+json'
