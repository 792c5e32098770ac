/* What a user's own folium markers and popups would otherwise fetch from the network. */

export function equipFolium(iconUrl, shadowUrl) {
  L.Icon.Default.imagePath = "";
  L.Icon.Default.mergeOptions({ iconUrl, iconRetinaUrl: iconUrl, shadowUrl });
  // folium calls on jQuery only to turn a popup's markup into nodes, and to wait for the page.
  window.$ ??= (source) =>
    source === document
      ? { ready: (then) => addEventListener("DOMContentLoaded", then) }
      : document.createRange().createContextualFragment(source).children;
}
