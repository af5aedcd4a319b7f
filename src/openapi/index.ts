export { transform } from './transform.js'
export { tryItOut } from './try-it-out.js'
