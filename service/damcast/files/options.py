"""What a user can say about a file that the file does not say itself."""

from typing import TYPE_CHECKING, Literal

from msgspec import Struct, structs

if TYPE_CHECKING:
    from damcast.config.sites import SiteSettings

DateOrder = Literal["day-first", "month-first", "year-first"]


class ReadOptions(Struct, frozen=True, kw_only=True):
    """Each is a flag of the commands that read files, and a key of a watched folder."""

    timezone: str | None = None  # for times without a zone; overrides one named in a header
    columns: tuple[str, ...] = ()  # the instruments to read, as NAME or NAME=NEW_NAME
    time_column: tuple[str, ...] = ()  # one, or the date's and the time's; a name or a position
    sheet: str | None = None
    date_order: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    separator: str | None = None
    encoding: str | None = None
    file_site: str | None = None  # whose rows to take from a file that holds several sites

    def applied_to(self, site: "SiteSettings") -> "SiteSettings":
        """With --timezone as the zone of the site's grid, unless the config names one."""
        from damcast.config.checks import zone_named

        if site.timezone or not self.timezone:
            return site
        zone_named(self.timezone)
        return structs.replace(site, timezone=self.timezone)
