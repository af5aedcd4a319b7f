// Runs the stand-in provider by itself, beside your copy of the shop.
import { startStandInProvider } from './stand-in.ts'

const { PORT = '4000', WEBHOOK_URL = 'http://127.0.0.1:3000/webhook' } = process.env
const { url } = await startStandInProvider(() => WEBHOOK_URL, Number(PORT))
console.log(`The stand-in provider is at ${url}`)
