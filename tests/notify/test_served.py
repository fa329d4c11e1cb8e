"""From a reading to an e-mail, through the running service."""

import signal

from damcast import times
from tests.channels import Mailbox
from tests.running import Served
from tests.servers import until


def test_an_alert_outlives_a_killed_service_and_a_mail_server_that_is_down(tmp_path, redis_url):
    mailbox = Mailbox()
    config = (
        f'routes.duty.urls = ["{mailbox.url}"]\n'
        "[sites.default.instruments.PZ1]\nmethods = []\nlimits.critical.high = 212.0\n"
    )
    with Served(tmp_path / "service", config, redis_url) as served:
        served.send([("PZ1", times.now() - 30 * times.DAY, 213.0)])
        until(lambda: served.metric("damcast_notifications_failed_total", route="duty"))
        served.stop(signal.SIGKILL)
        with mailbox:
            served.start()
            until(lambda: mailbox.messages)
        assert f"damcast alerts ack {served.events('limit')[0]['id']}" in mailbox.text
