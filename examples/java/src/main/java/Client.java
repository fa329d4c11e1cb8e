import com.google.protobuf.Timestamp;
import io.damcast.v1.DamcastServiceGrpc;
import io.damcast.v1.Instrument;
import io.damcast.v1.ListInstrumentsRequest;
import io.damcast.v1.Reading;
import io.damcast.v1.SubmitRequest;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import java.time.Instant;
import java.util.concurrent.TimeUnit;

/** Lists the instruments. Given an instrument and a value after the address, submits that reading first. */
public class Client {
  public static void main(String[] args) throws InterruptedException {
    var channel = Grpc.newChannelBuilder(args[0], InsecureChannelCredentials.create()).build();
    try {
      var damcast = DamcastServiceGrpc.newBlockingStub(channel).withDeadlineAfter(60, TimeUnit.SECONDS);
      if (args.length == 3) {
        var reading = Reading.newBuilder()
            .setInstrument(args[1])
            .setTime(Timestamp.newBuilder().setSeconds(Instant.now().getEpochSecond()))
            .setValue(Double.parseDouble(args[2]));
        damcast.submit(SubmitRequest.newBuilder().addReadings(reading).build());
      }
      var request = ListInstrumentsRequest.newBuilder();
      do {
        var page = damcast.listInstruments(request.build());
        for (Instrument each : page.getInstrumentsList()) {
          var value = each.hasLastValue() ? each.getLastValue() + " " + each.getUnit() : "no reading";
          System.out.println(each.getSite() + "/" + each.getName() + ": " + value);
        }
        request.setPageToken(page.getNextPageToken());
      } while (!request.getPageToken().isEmpty());
    } finally {
      channel.shutdownNow().awaitTermination(5, TimeUnit.SECONDS);
    }
  }
}
