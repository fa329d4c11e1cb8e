import com.google.protobuf.Timestamp;
import io.damcast.v1.DamcastServiceGrpc;
import io.damcast.v1.Instrument;
import io.damcast.v1.ListInstrumentsRequest;
import io.damcast.v1.Reading;
import io.damcast.v1.SubmitRequest;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.Metadata;
import io.grpc.TlsChannelCredentials;
import io.grpc.stub.MetadataUtils;
import java.io.File;
import java.io.IOException;
import java.time.Instant;
import java.util.concurrent.TimeUnit;

/**
 * Lists the instruments. Given an instrument and a value after the address, submits that reading first.
 *
 * <p>DAMCAST_TOKEN gives an access token. For TLS, begin the address with https://, and name a private
 * authority's certificate in DAMCAST_CA_FILE.
 */
public class Client {
  public static void main(String[] args) throws InterruptedException, IOException {
    var headers = new Metadata();
    var token = System.getenv().getOrDefault("DAMCAST_TOKEN", "").strip();
    if (!token.isEmpty()) {
      headers.put(Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER), "Bearer " + token);
    }
    var tls = TlsChannelCredentials.newBuilder();
    var authority = System.getenv().getOrDefault("DAMCAST_CA_FILE", "");
    if (!authority.isEmpty()) {
      tls.trustManager(new File(authority));
    }
    var credentials = args[0].startsWith("https://") ? tls.build() : InsecureChannelCredentials.create();
    var channel = Grpc.newChannelBuilder(args[0].replaceFirst("^https://", ""), credentials)
        .intercept(MetadataUtils.newAttachHeadersInterceptor(headers))
        .build();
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
