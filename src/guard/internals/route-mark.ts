// This file leans on Fastify keeping the symbol keys of a route's `config` when it copies that
// object for `request.routeOptions`. No public API tells a request which `onRoute` call saw its
// route, and a string key would show in the config that the app reads and logs.
import type { FastifyRequest, RouteOptions } from 'fastify'

/** Marks a route from an `onRoute` hook. The config is copied, as routes may share one. */
export function addRouteMark(route: RouteOptions, mark: symbol): void {
  route.config = { ...route.config, [mark]: true }
}

/** Whether `addRouteMark` has marked the route of a request. */
export function hasRouteMark(route: FastifyRequest['routeOptions'], mark: symbol): boolean {
  return mark in route.config
}
